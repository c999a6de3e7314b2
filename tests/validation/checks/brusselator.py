"""Hopf and Turing lines in closed form; periods and doublings by shooting on the kinetics."""

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.optimize
from validation.collocation import Box
from validation.reference import close, crossings, equal, everywhere, holds, reference

FIRST_DOUBLING = 10.205729


def uniform_orbit(run):
    hopf = run.events("hopf", "uniform")[0]
    yield close("Hopf point", hopf["parameters"]["b"], 10)
    yield close("its frequency", hopf["frequency"], 3)
    yield close(
        "period at b = 10.2", run.solution("uniform-1a/b=10.2").measures["period"], 2.350746
    )
    errors = np.concatenate(
        [run.curve(name, "trivial_error")[0] for name in run.branches if name != "uniform"]
    )
    yield everywhere("the trivial multiplier's distance from 1", errors, 0, 1e-3)


def doubles(run, branch, event):
    rows = run.rows(branch)
    yield close(f"{branch} begins at twice the period", rows[0]["period"], 2 * event["period"])
    values = run.solution(f"{branch}/end").values()
    yield holds("and is a pattern", np.ptp(values) > 1e-3, f"{len(rows) - 1} steps")


def shoot_on_line(start, period, b, length):
    """The period and the multipliers of the orbit near a guess, on cosine collocation."""
    size, count = len(start), len(start) // 2
    one = np.eye(count)
    lap = Box([-length / 2], [length / 2], [count]).lap(one)
    linear = scipy.linalg.block_diag(6 * lap - one, 10 * lap)

    def rates(_, state):
        fields, changes = state[:size], state[size:].reshape(2, count, -1)
        u, v = fields.reshape(2, count)
        conversion = u**2 * v - b * u
        change = (2 * u * v - b)[:, None] * changes[0] + u[:, None] ** 2 * changes[1]
        own = linear @ fields + np.concatenate([3 + conversion, -conversion])
        return np.append(own, linear @ np.vstack(changes) + np.vstack([change, -change]))

    for _ in range(4):
        state = np.append(start, np.eye(size))
        end = scipy.integrate.solve_ivp(
            rates, (0, period), state, "DOP853", [period], rtol=1e-8, atol=1e-10
        ).y[:, 0]
        monodromy, velocity = end[size:].reshape(size, size), rates(0, end)[:size]
        matrix = np.block([[monodromy - np.eye(size), velocity[:, None]], [velocity, 0]])
        change = np.linalg.solve(matrix, np.append(end[:size] - start, 0))
        start, period = start - change[:-1], period - change[-1]
    assert np.abs(change).max() < 1e-5
    return period, np.linalg.eigvals(monodromy)


def torus_point(guess, length=4 * np.pi / 0.7):
    """Where a complex multiplier has modulus one."""
    points = Box([-length / 2], [length / 2], [36]).points
    start = np.concatenate([guess.evaluate(points, name) for name in "uv"])

    def growth(b):
        _, multipliers = shoot_on_line(start, guess.measures["period"], b, length)
        return np.log(np.abs(multipliers[multipliers.imag > 0.01]).max())

    ends = guess.parameters["b"] + np.array([-2e-4, 2e-4])
    return np.polynomial.Polynomial.fit(ends, [growth(b) for b in ends], 1).roots()[0]


@reference("brusselator/line")
def line(run):
    yield from uniform_orbit(run)
    expected = [(FIRST_DOUBLING, 1), (10.275728, 1)]
    yield from crossings(run, "uniform-1a", "b", expected, kind="period_doubling")
    first, second = run.events("period_doubling", "uniform-1a")[:2]
    yield close("period at the first", first["period"], 2.361413)
    yield from doubles(run, "doubled", first)
    yield from doubles(run, "shorter", second)
    yield from doubles(run, "quadrupled", run.events("period_doubling", "doubled")[0])
    loss = run.turns("quadrupled")[-1]
    yield equal("it loses stability at a point of the kind", loss["kind"], "torus")
    found = loss["parameters"]["b"]
    yield close("that point, by shooting", found, torus_point(run.solution(loss["name"])))
    b, oscillation = run.curve("uniform-1a", "b", "oscillation")
    growth = oscillation[-1] / np.interp(10.34, b, oscillation)
    yield holds(
        "explosive growth between 10.34 and 10.4",
        b[-1] < 10.4 and growth > 1.5,
        f"{growth:.2f} times",
    )


@reference("brusselator/square")
def square(run):
    yield from uniform_orbit(run)
    expected = [(FIRST_DOUBLING, 1), (10.223814, 2)]
    yield from crossings(run, "uniform-1a", "b", expected, kind="period_doubling")
    first, second = run.events("period_doubling", "uniform-1a")
    yield from doubles(run, "squares", first)
    yield equal("warnings", run.status["notes"], [])
    # The tutorial calls them stable.
    yield equal("their unstable modes at the end", run.rows("squares")[-1]["unstable"], 0)
    yield equal("branches at the double point", len(run.children("longer")), 2)
    for branch in run.children("longer"):
        yield from doubles(run, branch, second)
        yield equal("its end", run.branches[branch]["end"], "range")
    yield from stripes_and_squares(run)


def stripes_and_squares(run):
    length = 2 * np.sqrt(2) * np.pi / 0.7
    grid, kinds = Box([-length / 2] * 2, [length / 2] * 2, [24, 24]).points, {}
    for branch in run.children("longer"):
        end = run.solution(f"{branch}/end")
        fields = np.array([end.evaluate(grid, name) for name in "uv"])
        flat = [axis for axis in (1, 2) if np.ptp(fields, axis=axis).max() < 1e-6]
        kinds["stripes" if flat else "squares"] = branch
        if flat:
            period, start = end.measures["period"], fields.mean(axis=flat[0]).ravel()
            exact, _ = shoot_on_line(start, period, end.parameters["b"], length)
            yield close("the stripes' last period, by shooting", period, exact)
    yield equal("their patterns", sorted(kinds), ["squares", "stripes"])
    yield holds(
        "the larger squares are unstable", run.curve(kinds["squares"], "unstable")[0][1:].all()
    )


def forced_response(alpha, a=3, b=9.5, beta=0.42):
    """The uniform response's rms, and the least real part of a multiplier of the line's waves."""
    damping = (np.arange(13) * 0.7 / 6)[:, None, None] ** 2 * np.diag([6, 10])

    def rates(t, state):
        u, v = state[:2]
        conversion, by_u = u**2 * v - b * u, 2 * u * v - b
        jacobians = np.array([[by_u - 1, u**2], [-by_u, -(u**2)]]) - damping
        supply = a + alpha * np.cos(2 * np.pi * beta * t)
        waves = jacobians @ state[3:].reshape(-1, 2, 2)
        return [supply - u + conversion, -conversion, beta * u**2, *waves.ravel()]

    def shoot(start):
        state = [*start, 0, *np.tile([1, 0, 0, 1], len(damping))]
        return scipy.integrate.solve_ivp(
            rates, (0, 1 / beta), state, "DOP853", rtol=1e-10, atol=1e-12
        ).y[:, -1]

    guess = [a, b / a]
    for _ in range(15):  # the uniform response attracts
        guess = shoot(guess)[:2]
    end = shoot(scipy.optimize.fsolve(lambda start: shoot(start)[:2] - start, guess))
    return np.sqrt(end[2]), np.linalg.eigvals(end[3:].reshape(-1, 2, 2)).real.min()


@reference("brusselator/forced")
def forced(run):
    doubling = run.events("period_doubling", "uniform")[0]
    alpha = scipy.optimize.brentq(lambda one: forced_response(one)[1] + 1, 0.2, 0.24, xtol=1e-8)
    yield close("the period doubling, by shooting", doubling["parameters"]["alpha"], alpha)
    yield close("the response's rms there", doubling["rms"], forced_response(alpha)[0])
    yield from doubles(run, "uniform-1a", doubling)
    fold = run.events("fold", "uniform-1a")[0]
    gap = doubling["parameters"]["alpha"] - fold["parameters"]["alpha"]
    yield holds("it is subcritical", gap > 0, f"by {gap:.4f}")
    unstable = run.curve("uniform-1a", "unstable")[0]
    sides = [set(unstable[1 : fold["step"]]), set(unstable[fold["step"] :])]
    yield holds("and stable after the fold", sides == [{1}, {0}])


def turing_line(du):
    return (1 + 3 * np.sqrt(du / 10)) ** 2


@reference("brusselator/thresholds")
def thresholds(run):
    for branch in run.children("hopf"):
        a, b, frequency = run.curve(branch, "a", "b", "frequency")
        yield everywhere(f"{branch}: b = 1 + a^2", b, 1 + a**2)
        yield everywhere("frequency = a", frequency, a)
    square = 3 / np.sqrt(60)  # of the wave number that the line holds
    for branch in run.children("turing"):
        b, du = run.curve(branch, "b", "Du")
        yield close(f"{branch}: b = (1 + a sqrt(Du/Dv))^2 at Du = 6", b[0], turing_line(6))
        yield everywhere("the threshold of its one wave", b, (1 + du * square) * (1 + 0.9 / square))
    for branch in run.children("neutral"):
        fold = run.events("fold", branch)[0]["parameters"]
        yield close(
            f"{branch}: the least b is on the Turing line", fold["b"], turing_line(fold["Du"])
        )
        yield close("its wave number", np.pi / fold["L"], (0.9 / fold["Du"]) ** 0.25)
    du = np.linspace(2, 10, 81)
    curves = [run.curve(name, "Du", "b") for name in run.children(("turing", "envelope"))]
    lowest = np.min(
        [np.interp(du, np.sort(x), b[x.argsort()], np.inf, np.inf) for x, b in curves], axis=0
    )
    yield everywhere("the lowest curve over the Turing line", lowest / turing_line(du), 1, 0.005)
