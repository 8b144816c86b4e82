"""The paper's checks on its model."""
