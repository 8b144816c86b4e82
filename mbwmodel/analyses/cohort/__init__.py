"""What the analyses share: the tests that they work on, caveats, and the look of figures."""
