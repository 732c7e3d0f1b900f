"""The methods between which the core's integrator chooses."""

from collections.abc import Sequence
from itertools import zip_longest

from ..._compiler.integrator import Tableau, Weights
from .. import dormand_prince
from . import dop853


def _mixed(*parts: tuple[float, Weights]) -> Weights:
    scaled = ([factor * weight for weight in weights] for factor, weights in parts)
    return tuple(map(sum, zip_longest(*scaled, fillvalue=0)))


def _hermite(result: Weights) -> Sequence[Weights]:
    """The cubic through the ends of a step and their slopes."""
    first, last = (1,), (0,) * len(result) + (1,)
    return result, _mixed((1, first), (-1, result)), _mixed((2, result), (-1, first), (-1, last))


# Shampine's (1986) quartic term.
_QUARTIC = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
ORDER_5 = Tableau(
    stages=((), *dormand_prince.STAGES),
    nodes=(0, *dormand_prince.NODES),
    last=6,
    result=dormand_prince.STAGES[-1],
    error=dormand_prince.ERROR,
    error_order=5,
    interpolant=(*_hermite(dormand_prince.STAGES[-1]), _QUARTIC),
    stability=3.3,
)

ORDER_8 = Tableau(
    stages=dop853.STAGES,
    nodes=dop853.NODES,
    last=12,
    result=dop853.STAGES[12],
    error=dop853.ERROR,
    second_error=dop853.SECOND_ERROR,
    rough_error=dop853.ROUGH_ERROR,
    error_order=8,
    interpolant=(*_hermite(dop853.STAGES[12]), *dop853.INTERPOLANT),
    safety=0.78,  # at 0.9 a quarter of its steps can be rejected
    stability=6.1,
)

# Rodas5P, by Steinebach (2023): order 5, L-stable, and stiffly accurate.
# fmt: off
_GAMMA = 0.21193756319429014
_SIXTH = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
          0.030198172008377946)
_STAGES = (
    (),
    (3,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _SIXTH,
    (*_SIXTH, 1),
    (*_SIXTH, 1, 1),
)
_COUPLINGS = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)
_NODES = (0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664,
          1, 1, 1)
_TIME_WEIGHTS = (_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
                 2.325825639765069, 0, 0, 0)
# Of s (1 - s), s^2 (1 - s) and s^3 (1 - s).
_BENDS = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
_RESULT = (*_SIXTH, 1, 1, 1)
ROSENBROCK = Tableau(
    stages=_STAGES,
    nodes=_NODES,
    last=7,
    result=_RESULT,
    error=(0,) * 7 + (1,),
    error_order=5,
    interpolant=(
        _RESULT,
        _BENDS[0],
        _mixed((1, _BENDS[1]), (1, _BENDS[2])),
        _mixed((-1, _BENDS[2])),
    ),
    gamma=_GAMMA,
    couplings=_COUPLINGS,
    time_weights=_TIME_WEIGHTS,
)
