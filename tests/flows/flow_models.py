"""Small models with vector fields and saddle points."""

from pfmpi import Model, d_dx, div, dot, grad, lap


class Stokes(Model):
    """A flow without inertia. Each subclass has other walls, and so shares the compiled forms."""

    fields, vector_fields, mass = ("u", "p"), ("u",), (1, 0)
    parameters = {"lam": 0.0}

    def rates(self, u, p, lam):
        return lap(u) + lam * u - grad(p), div(u)  # with this sign it is a gradient system

    def dirichlet(self):
        return {"boundary": {"u": 0}}


class Slipping(Stokes):
    def dirichlet(self):
        along_y, along_x = {"u_x": 0}, {"u": (None, 0)}
        return {"left": along_y, "right": along_y, "bottom": along_x, "top": along_x}


class Channel(Stokes):
    """In 0 < y < 1, Poiseuille's flow enters on the left and leaves freely."""

    def dirichlet(self, y):
        return {"left": {"u": (y * (1 - y), 0)}, "bottom": {"u": 0}, "top": {"u": 0}}


class Pushed(Stokes):
    def dirichlet(self):
        return {"left": {"p": 5}, "right": {"p": 1}, "bottom": {"u": 0}, "top": {"u": 0}}


class Blocked(Channel):
    def dirichlet(self, y):
        return super().dirichlet(y) | {"right": {"u": 0}}


class Cavity(Model):
    fields, vector_fields, mass = ("u", "p"), ("u",), (1, 0)
    parameters = {"Re": 10.0}

    def rates(self, u, p, Re):
        return lap(u) / Re - dot(u, grad(u)) - grad(p), -div(u)

    def dirichlet(self):
        return {"top": {"u": (1, 0)}} | {side: {"u": 0} for side in ("bottom", "left", "right")}


class FirstOrder(Model):
    fields, mass = ("u", "w"), (1, 0)
    parameters = {"lam": 0.0}

    def rates(self, u, w, lam):
        return d_dx(w) + lam * u, d_dx(u) - w

    def dirichlet(self):
        return {"boundary": {"u": 0}}


class Robin(FirstOrder):
    def dirichlet(self, u):
        return {"left": {"u": 0}, "right": {"w": -u}}


class Burgers(Model):
    vector_fields = ("u",)
    parameters = {"lam": 0.0}

    def rates(self, u, lam):
        return lap(u) - dot(u, grad(u)) + lam * u
