"""How hard the solver tries. It is counted in rounds and nodes, never seconds, so that a plan can be repeated."""

from refeed_optimizer.planning.configuration.model import Answer

_DIVE, _ROUGH_NODES, _SERIOUS_NODES = 0, 60, 1500
_ROUGH_ROUNDS, _PATIENCE = 12, 2


class Effort:
    """While cheap solves find what fails AC, the model is too rough to be worth solving exactly."""

    def __init__(self, most_rounds: int | None, *, rough: bool = True) -> None:
        """With a cap on the rounds, the nodes are capped too. A model that has learnt from another is not `rough`."""
        self._most_rounds, self._rounds, self._serious_rounds = most_rounds, 0, 0
        self._rough, self.nodes = rough, _DIVE
        self.is_spent = False

    def is_struggling(self, answer: Answer) -> bool:
        return self.nodes >= _SERIOUS_NODES and (not answer.finished or self._serious_rounds >= _PATIENCE)

    def adapt(self, answer: Answer, *, accepted: bool) -> None:
        self._rounds += 1
        self._serious_rounds += self.nodes >= _SERIOUS_NODES and answer.nodes > _ROUGH_NODES
        capped = self._most_rounds is not None
        self.is_spent = self._rounds == self._most_rounds or (capped and self._serious_rounds > _PATIENCE)
        if answer.finished:
            return
        if self.nodes < _SERIOUS_NODES:
            if answer.moves is None or accepted or not self._rough or self._rounds > _ROUGH_ROUNDS:
                self.nodes = _ROUGH_NODES if self.nodes == _DIVE and self._rough and not accepted else _SERIOUS_NODES
        elif answer.moves is None:
            self.nodes *= 4
            self.is_spent |= capped or not answer.ran_out_of_nodes
