"""Compiles each kernel once, two at a time. Otherwise every process of the tests would compile them all."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from changeover.heuristics.chains import AnnealingChain, TabuChain
from changeover.heuristics.encoding import Encoding
from changeover.instances.generator import generate
from changeover.instances.numeric.shop import Shop
from changeover.models.bounds.time_prices import load_kernel
from changeover.models.sequences.kernel_calls import Kernels
from changeover.schedules.solving.compiling import Compiler
from changeover.schedules.solving.scoreboard import Scoreboard

AGENDA = {"floor": True, "steps": 2}
SHOPS = [{"floor": True}, {"steps": 2}, None, {}, AGENDA]  # the slowest first; None stands for the prover's


def compile_for(keys):
    shop = Shop.of(generate(8, **keys or {}))
    compiler = Compiler(Scoreboard(shop, ("tardiness",)))
    if keys is None:
        load_kernel(compiler)
        Kernels.load(compiler)
        return
    encoding = Encoding(shop, ("tardiness",))
    for chain in (AnnealingChain, TabuChain):
        chain(encoding.as_agenda() if keys == AGENDA else encoding, np.random.SeedSequence(0), compiler)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_for, SHOPS))
