"""The signal path: filters, kernels, stages, and the pipeline that runs them."""
