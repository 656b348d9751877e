"""The one exception that users are meant to see."""


class UserError(ValueError):
    """A mistake in a scenario, a file or a plug-in. The command line prints its message and exits with 2."""
