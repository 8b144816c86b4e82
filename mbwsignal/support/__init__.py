"""What knows nothing of lungs: arrays, errors, kernels, parallel work, text and tables."""
