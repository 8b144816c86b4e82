"""`mbw summary`: a study's flow, repeatability, effects and methods."""
