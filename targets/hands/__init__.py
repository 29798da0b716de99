"""The hands' drivers, with a module for each hand."""
