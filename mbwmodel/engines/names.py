"""The engines that a user chooses between. Nothing heavy is imported for them."""

from typing import Literal

StanEngine = Literal["stan", "cmdstan", "stanli"]
Engine = Literal[StanEngine, "fast"]
