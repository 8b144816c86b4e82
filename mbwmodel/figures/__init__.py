"""The paper's figures, as PDF and PNG."""
