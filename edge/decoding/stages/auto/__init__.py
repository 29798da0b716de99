"""The stages that `auto` is made of."""
