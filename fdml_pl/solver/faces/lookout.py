"""When to search for a face. An ordinary program should not have to pay for that."""

import math

import numpy as np

from fdml_pl.solver.blocks.point import Point
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.faces.equations import Noise
from fdml_pl.solver.faces.face import face_fits
from fdml_pl.solver.faces.search import Interior, find_face
from fdml_pl.solver.faces.sharpen import Exposure

_STRAIN = 50.0  # ‖μ·Q‖ over the size that H and the temperature explain
_EXPENSIVE = 100_000  # entries in all the Q, which a search makes dense


class Lookout:
    """Searches a program for a face once its multipliers run off, or when asked to.

    The program may come with several weights, as an SDP with no bound does.

    Attributes:
        noise: that of the program with its first weight.
        face: the face that was found, if any.
        interior: the proof that there is none, if that was found.
        is_expensive: whether a search costs more than a solve, so that it needs better cause.
    """

    def __init__(self, program: BlockProgram, noise: Noise, is_cone: bool) -> None:
        self.face: Exposure | None = None
        self.interior: Interior | None = None
        entries = sum(stack.cost.size for stack in program.stacks) * len(program.q)
        self.is_expensive = entries > _EXPENSIVE
        self.noise, self._weight, self._is_cone = noise, program.weight, is_cone
        self._searched: BlockProgram | None = None

    def watch(self, point: Point) -> bool:
        """Whether there is a face, as far as this iterate gives cause to look."""
        program = point.program
        explained = (program.energy + 10 * point.temperature) * program.modes**0.5
        is_strained = float(np.abs(point.mu) @ program.norms) > _STRAIN * explained
        if is_strained and self.is_expensive:  # with hundreds of terms, that sum is far above ‖μ·Q‖
            pairs = zip(program.stacks, point.spectrum.energies, strict=True)
            size = math.hypot(*(s.weight**0.5 * np.linalg.norm(levels) for s, levels in pairs))
            # Where every target is 0, as in the search for a ray, the face is mostly M = 0, which
            # the run itself reaches far sooner.
            is_strained = size > _STRAIN * explained and bool(program.q.any())
        return self.search(program) if is_strained else self.face is not None

    def search(self, program: BlockProgram) -> bool:
        """Whether there is a face."""
        is_open = not (self.face or self.interior) and program is not self._searched
        if is_open and face_fits(program):
            self._searched = program
            noise = program.weight / self._weight * self.noise.charges
            found = find_face(program, noise, self._is_cone)
            if isinstance(found, Interior):
                self.interior = found
            else:
                self.face = found
        return self.face is not None
