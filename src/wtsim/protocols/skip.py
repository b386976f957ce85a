"""Not rotating at all, which every protocol must beat."""

from wtsim.engine.controller import Action, Controller, Step


class Skip(Controller):
    """Runs no round, so its error is the target itself."""

    repeats = False

    def start(self, step: Step) -> Action:
        return Action(done=True)

    def decide(self, step: Step) -> Action:
        return self.start(step)
