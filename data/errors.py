"""The one exception for input that cannot be used."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and the remedy.

    Where a caller may have a better remedy, the two are given apart: `InputError(cause, remedy)`.
    """

    @property
    def cause(self) -> str:
        return str(self.args[0]).rstrip(".")

    def __str__(self) -> str:
        return "{}; {}.".format(*self.args) if len(self.args) == 2 else super().__str__()
