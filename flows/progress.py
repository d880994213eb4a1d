"""How a run tells its caller how far it is."""


class Progress:
    """This one says nothing."""

    def say(self, message: str) -> None:
        """A remark that should stay in view."""

    def step(self, name: str, done: int = 0, total: int | None = None) -> None:
        """The step in hand, and how many of its parts are done."""
