"""The whole-number choices: who serves whom, which links a position rests on, and each satellite's ranging symbols."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from leoical.design.joint.blocks import allowed_blocks, block_lengths
from leoical.design.joint.coordinated import Coordination
from leoical.design.joint.model import JointModel, reception_of
from leoical.design.joint.problem import JointPlan, JointProblem
from leoical.design.joint.reliability import MARGIN
from leoical.design.joint.solver import TRIAL, JointState, first_state, merit_of, solve
from leoical.design.joint.transmitter import FULL, sized, unsized
from leoical.design.numerics.beams import unit_power
from leoical.metrics.floor import detectable, signal_floor_m2, symbol_snr
from leoical.metrics.position import Fusion
from leoical.model.precoder import energy

SEED = 0.02  # amplitude of the beams that a descent may grow
WORTHWHILE = 1e-4  # the least relative gain that a change must promise
MOVES_RATED, MOVES_TRIED, PASSES = 40, 8, 3
SHORTENINGS = 8  # blocks of single satellites that the search tries to shorten
BOOSTS = (4.0, 1.0)  # how much stronger than the detection level a link that is held may be made


def first_plan(
    problem: JointProblem, serving: np.ndarray, ranging_symbols: np.ndarray, muting: bool = True
) -> JointPlan:
    """Return a plan with `coordinated`'s beams, as nearly as each transmitter makes them."""
    coefficients, phases, held = {}, {}, problem.links.visible & problem.senders[:, None]
    for index, each in problem.transmitters.items():
        phases[index] = np.zeros(each.shifters)
        own = serving == index
        blocks = [unit_power(each.nulling(phases[index], own.sum()) * own), each.codebook(phases[index])]
        coefficients[index] = FULL * np.repeat(np.array(blocks)[:, None], each.classes, axis=1)
    return JointPlan(serving, ranging_symbols * problem.senders, held, coefficients, phases, muting)


def seeded(problem: JointProblem, plan: JointPlan) -> JointPlan:
    coefficients = {
        index: sized(unsized(plan.coefficients[index]) + SEED * each.seeds(plan.phases[index]))
        for index, each in problem.transmitters.items()
    }
    return replace(plan, coefficients=coefficients)


def _served_by(problem: JointProblem, plan: JointPlan, user: int, satellite: int) -> JointPlan:
    """Return the plan with the terminal moved to this satellite, where it gets an even share of the power."""
    old, serving = plan.serving[user], np.where(np.arange(len(plan.serving)) == user, satellite, plan.serving)
    left, joined = (unsized(plan.coefficients[index]) for index in (old, satellite))
    left[0, :, :, user] *= SEED
    served = int(np.sum(serving == satellite))
    joined[0] *= np.sqrt(1 - 1 / served)
    beams = problem.transmitters[satellite].nulling(plan.phases[satellite], served)
    joined[0, :, :, user] = beams[:, user] / np.sqrt(served)
    if np.any(serving == old):
        left[0] *= np.sqrt(energy(unsized(plan.coefficients[old])[0]).mean()) / np.sqrt(energy(left[0]).mean() + 1e-200)
    return replace(plan, serving=serving, coefficients=plan.coefficients | {old: sized(left), satellite: sized(joined)})


def held_links(problem: JointProblem, plan: JointPlan, boost: float | None) -> JointPlan:
    """Return the plan with a choice of the links that the positions rest on.

    Raising a link to the detection level costs power. So each terminal drops its costliest links for as long as the
    rest, at `boost` times that level, meet the limits. With no `boost` it keeps them all. Either way, a satellite holds
    no more links than its power can raise.
    """
    links, users, threshold = problem.links, np.arange(problem.links.users), problem.reliable.threshold
    held = detectable(links, MARGIN * problem.power_w, plan.ranging_symbols) & problem.senders[:, None]
    figures = JointModel.of(problem, plan).figures(plan)[0]
    shared = links.noise_w / figures.noise_w  # what the other satellites leave of a symbol's energy over the noise
    symbols = links.known_pilots * shared + plan.ranging_symbols[:, None] * (1 if plan.muting else shared)
    reach, snr = symbols * symbol_snr(links, MARGIN * problem.power_w), np.maximum(figures.detection_snr, 1e-100)
    cost = np.maximum(threshold - snr, 0) / np.maximum(reach, 1e-100)  # as a share of the satellite's power
    held &= (cost < 1) & problem.reliable.applies
    if boost is not None:
        lifted = reception_of(figures).information * np.maximum(1, boost * threshold / snr)[..., None, None]
        for satellites in np.argsort(-cost, axis=0):
            fewer = held.copy()
            fewer[satellites, users] &= cost[satellites, users] == 0
            covariance_m2 = Fusion(figures.model.geometry, lifted * fewer[..., None, None]).covariance_m2
            enough = np.all(np.sum(problem.reliable.forms * covariance_m2, axis=(2, 3)) <= 1, axis=0)
            held = np.where(enough, fewer, held)
    cost = cost * held
    spent = np.sum(cost[:, None] * (cost[:, None] <= cost[:, :, None]), axis=-1)
    return replace(plan, held=held & (spent < 1))


class JointSearch:
    """A local search. `attempts` keeps every plan that was tried, and `steps` the best after each."""

    def __init__(self, problem: JointProblem, baseline: Coordination) -> None:
        self.problem, self.baseline = problem, baseline
        self.attempts: list[JointState] = []
        self.steps: list[dict[str, float]] = []

    @property
    def best(self) -> JointState:
        return max(self.attempts, key=merit_of)

    @property
    def merit(self) -> float:
        return merit_of(self.best) if self.attempts else -np.inf

    def attempt(self, plan: JointPlan) -> bool:
        """Solve the plan's beams, and return whether it is then the best so far."""
        before = self.merit
        self.attempts.append(solve(self.problem, plan, TRIAL, before))
        self.steps.append(self.best.steps[-1] if self.merit > 0 else {"total_throughput_mbps": 0.0})
        return self.merit > before + WORTHWHILE * abs(before) or before == -np.inf

    def _promising_moves(self) -> list[tuple[int, int]]:
        """Return moves (satellite, user) from the best plan, in order of their loss before any beams are solved."""
        problem, plan = self.problem, self.best.plan
        model = JointModel.of(problem, plan, with_outage=True)
        state = first_state(model)

        def loss(move: tuple[int, int]) -> float:
            return state.lagrangian(problem.objective, model.values(_served_by(problem, plan, move[1], move[0])))[0]

        moves = [each for each in self.baseline.assignments.best_moves(plan.serving) if problem.senders[each[0]]]
        return sorted(moves[:MOVES_RATED], key=loss)[:MOVES_TRIED]

    def move_terminals(self) -> None:
        """Try the most promising moves of one terminal to another satellite, for as long as one gains."""
        for _ in range(PASSES):
            gained = False
            for satellite, user in self._promising_moves():
                if self.best.plan.serving[user] != satellite:
                    moved = _served_by(self.problem, self.best.plan, user, satellite)
                    if not any(np.array_equal(moved.serving, each.plan.serving) for each in self.attempts):
                        gained |= self.attempt(moved)
            if not gained:
                return


class RangingSearch(JointSearch):
    """The search under position limits, which also chooses the ranging blocks.

    `free` is the best plan with no position requirement. Less the time that the blocks take, its throughput is about
    the most that a choice can give.
    """

    def __init__(self, problem: JointProblem, baseline: Coordination, free: JointState) -> None:
        super().__init__(problem, baseline)
        self._free, self._most = free.plan, block_lengths(problem.links, baseline.most)[-1]
        mbps = JointModel.of(problem.data_only, free.plan).values(free.plan).rate
        worth = problem.objective.smooth(mbps / free.rate_unit, free.shares)[1]
        self._free_rate = worth * mbps / problem.mbps_per_bit(free.plan)
        self._tried: set[tuple[bytes, bool]] = set()

    def _try_blocks(self, start: JointPlan, blocks: np.ndarray, muting: bool, boosts: Iterable[float]) -> bool:
        """Return whether these blocks give the best plan so far. Those that cannot are not solved."""
        problem, choice = self.problem, (blocks.tobytes(), muting and bool(blocks.any()))
        if choice in self._tried or not problem.links.airtime(blocks, muting).all():
            return False
        self._tried.add(choice)
        ceiling = self._free_rate @ problem.mbps_per_bit(replace(self._free, ranging_symbols=blocks, muting=muting))
        if ceiling <= self.merit * (1 + WORTHWHILE):
            return False
        if problem.position_violation(signal_floor_m2(problem.links, MARGIN * problem.power_w, blocks)).max() > 0:
            return False
        plan = seeded(problem, replace(start, ranging_symbols=blocks, muting=muting))
        choices = {each.held.tobytes(): each for each in (held_links(problem, plan, boost) for boost in boosts)}
        return any([self.attempt(each) for each in choices.values()])  # noqa: C419 (each is to be tried)

    def choose_blocks(self, guesses: Mapping[bool, np.ndarray | None]) -> None:
        """First all the blocks are lengthened or halved together, and then single ones are shortened.

        `guesses` holds the blocks to start from, muted and not, or None where even beams cannot meet the limits.
        """
        active, links, most = self.problem.senders, self.problem.links, self._most
        for muting, guess in guesses.items():
            first = blocks = min(most, 1) * active if guess is None else guess
            gained = self._try_blocks(self._free, blocks, muting, BOOSTS)
            while (self.merit <= 0 or (gained and guess is None)) and blocks[active].min() < most:
                blocks = allowed_blocks(links, np.clip(4 * blocks, 1, most) * active, up=True)
                gained = self._try_blocks(self._free, blocks, muting, BOOSTS)
            blocks = first
            while blocks.max() > 1:
                blocks = allowed_blocks(links, -(-blocks // 2), up=False)
                if not self._try_blocks(self._free, blocks, muting, BOOSTS[:1]):
                    break
        self._try_blocks(self._free, 0 * active, True, BOOSTS)
        # If a block from every satellite does not fit in the interval, blocks from a few may still meet the limits.
        if self.attempts and (self.merit > 0 or not self.problem.links.airtime(1 * active).all()):
            self._shorten_blocks()

    def _shorten_blocks(self) -> None:
        """Takes the satellites in turn, the longest block first, and returns to one for as long as that gains."""
        waiting = [each for each in np.argsort(-self.best.plan.ranging_symbols) if self.problem.senders[each]]
        enough = len(self.attempts) + SHORTENINGS
        while waiting and len(self.attempts) < enough:
            plan, satellite = self.best.plan, waiting.pop(0)
            blocks = plan.ranging_symbols.copy()
            blocks[satellite] = blocks[satellite] // 2 if self.merit > 0 else min(blocks[satellite] + 1, self._most)
            blocks = allowed_blocks(self.problem.links, blocks, up=self.merit <= 0)
            if np.any(blocks != plan.ranging_symbols) and self._try_blocks(plan, blocks, plan.muting, BOOSTS[:1]):
                waiting.append(satellite)
