"""The signal path: filters, stages, and the pipeline that runs them."""
