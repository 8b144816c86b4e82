"""Words that differ between the terminal and the app, whose users never see a setting's name."""

from typing import Self


class Message(str):
    """The terminal's text, which also has a ``plain`` form for the app.

    ``control`` names what the user would change, such as ``study.date_order``, so that the app can
    lead there. Joining a message to other text with ``+`` keeps both forms.
    """

    plain: str
    control: str

    def __new__(cls, text: str, plain: str | None = None, control: str = "") -> Self:
        message = super().__new__(cls, text)
        message.plain, message.control = str(text) if plain is None else plain, control
        return message

    def __add__(self, after: str) -> "Message":
        after = message_of(after)
        return Message(f"{self}{after}", self.plain + after.plain, self.control or after.control)

    def __radd__(self, before: str) -> "Message":
        return message_of(before) + self

    def format(self, *values: object, **named: object) -> "Message":
        """Fill in both forms."""
        text, plain = (form.format(*values, **named) for form in (str(self), self.plain))
        return Message(text, plain, self.control)


def message_of(said: object) -> Message:
    """What an error, a warning or a text says. Most read the same in both places."""
    if isinstance(said, BaseException) and said.args and isinstance(said.args[0], Message):
        return said.args[0]
    return said if isinstance(said, Message) else Message(str(said))
