"""The individual model of Mahar et al., and its two variants."""
