"""The names that a user chooses between. Nothing heavy is imported for them."""

from typing import Literal

Model = Literal["paper", "volume", "ar1", "cumulative"]
Family = Literal["paper", "volume"]  # Models of one family share their parameters, and priors.
Engine = Literal["stan", "cmdstan", "stanli", "fast"]
StanEngine = Literal["stan", "cmdstan", "stanli"]


def family_of(model: Model) -> Family:
    """The model whose priors this one takes."""
    return "volume" if model == "volume" else "paper"
