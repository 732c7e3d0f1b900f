"""A base for what stands for a number only as an entry of a model's params."""

from typing import NoReturn

from .checks import brief


class NoArithmetic:
    def _refuse(self, *others: object) -> NoReturn:
        raise TypeError(
            f"arithmetic needs a number, got {brief(self)}. Give that an entry of its own in "
            "params, and not one within a dict or an object. Your function then gets a number"
        )

    __neg__ = __abs__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
