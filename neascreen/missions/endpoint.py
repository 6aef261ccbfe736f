"""A body or a state, in a form that a stage's settings can hold."""

from typing import Self

from neascreen._model import Model
from neascreen.bodies.body import Body, Propagation, State
from neascreen.orbits.elements import Elements


class Endpoint(Model):
    name: str
    state: State | None = None
    orbit: tuple[float, Elements] | None = None
    propagation: Propagation = "two-body"

    @classmethod
    def of(cls, end: Body | State, label: str = "") -> Self:
        if isinstance(end, State):
            return cls(name=label, state=end)
        return cls(name=label or end.name, orbit=end._orbit, propagation=end._propagation)

    @property
    def body(self) -> Body:
        return Body(self.name, self.orbit, self.propagation)

    @property
    def end(self) -> Body | State:
        return self.state or self.body
