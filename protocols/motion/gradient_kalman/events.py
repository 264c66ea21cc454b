"""The thesis's Protocol 2 (§6.5) as it is printed. The file stands alone: copy it to make a variant."""

import math

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

import gsnsim
from gsnsim import MOTION, Message, NodeId, Protocol, Restriction, RoundEnd, State


class Position(Message):
    x: float
    y: float


class Error(Message):
    sigma2_GC: float


class Sample(Message):
    z: float


class Constraint(Message):
    z_X: float
    z_Y: float
    z_T: float


class GradientKalmanEvents(Protocol):
    """The thesis's Protocol 2 as it is printed: field motion estimation with stationary nodes."""

    INIT = State(initial=True)
    PROCESSING = State()

    restrictions = (Restriction.FIXED_NODES, Restriction.KNOWN_NEIGHBOURS,
                    Restriction.RELIABLE, Restriction.SYNCHRONOUS)  # fmt: skip
    publishes = MOTION
    complexity = {"messages_sent": "2 * n", "bytes_sent": "66 * n", "flops": "n * (234 * d + 500)"}

    velocity_noise_mps: NonNegativeFloat = 0.0  # the root of Q for the velocity
    variance_factor: PositiveFloat = 1e-4  # σ̂² of Eq. 6.9
    speed_bound_mps: PositiveFloat = 30.0  # vX and vY of Eq. 6.12
    acceleration_sd_mps2: NonNegativeFloat = 0.0  # at the start; zero as in §6.4.3

    v = np.zeros(4)  # the Kalman filter's state: velocity and acceleration (Eq. 6.15)
    P: np.ndarray  # its covariance
    F: np.ndarray  # the prediction matrix (Eq. 6.16)
    Q: np.ndarray  # the prediction noise
    updated = False  # whether the filter has had a constraint
    d: dict[NodeId, float]  # the distance to each neighbour
    A: dict[NodeId, np.ndarray]  # the unit vector to each neighbour: a row of A
    W: dict[NodeId, float]  # each neighbour's weight: the diagonal of W
    M: np.ndarray  # the normal equations
    D_sigma: dict[NodeId, float]  # the error σ²_GC of this node's constraints, and of each neighbour's
    dry: float  # samples up to this are dry: 0 for rain
    z = math.nan  # the latest sample
    z_T: float  # the temporal derivative; NaN without two wet samples in a row
    b: dict[NodeId, float]  # this step's directional derivatives

    @INIT.spontaneously
    def start(self) -> None:
        self.initialise()
        self.broadcast(Position(*self.position))
        if len(self.neighbours) < 2:
            self.become(self.PROCESSING)

    @INIT.receiving(Position)
    def locate(self, position: Position, j: NodeId) -> None:
        if len(self.neighbours) > 1:
            offset = np.subtract((position.x, position.y), self.position)
            d = math.hypot(*offset)
            self.d[j] = d if d > 1e-6 else 1.0  # a neighbour on the same spot gets a row of zeros
            self.A[j] = offset / self.d[j]
            self.W[j] = self.network.range_m / self.d[j]  # Eq. 6.7
            self.count_flops(9)
            if len(self.A) == len(self.neighbours):
                self.M, sigma2_GC = self.normal_equations()
                self.D_sigma[self.id] = sigma2_GC
                self.broadcast(Error(sigma2_GC))

    @INIT.receiving(Error)
    def store(self, error: Error, j: NodeId) -> None:
        self.D_sigma[j] = error.sigma2_GC

    @INIT.whenever(gsnsim.Sample)
    def begin(self, sample: gsnsim.Sample) -> None:
        """In place of |Dσ| = |nbr>1| + 1, which no node can tell: by the first sample, all errors are in."""
        self.become(self.PROCESSING)
        self.sense(sample)

    @PROCESSING.whenever(gsnsim.Sample)
    def sense(self, sample: gsnsim.Sample) -> None:
        z_last, self.z, self.z_T, self.b = self.z, sample.value, math.nan, {}
        if self.z > self.dry:
            self.broadcast(Sample(self.z))
        if len(self.neighbours) > 1:
            self.predict()
            if self.z > self.dry and z_last > self.dry:
                self.z_T = (self.z - z_last) / self.network.interval_s
                self.count_flops(2)

    @PROCESSING.receiving(Sample)
    def differentiate(self, sample: Sample, j: NodeId) -> None:
        if len(self.neighbours) > 1 and not math.isnan(self.z_T):
            self.b[j] = (sample.z - self.z) / self.d[j]  # Eq. 6.2
            self.count_flops(2)
            if len(self.b) == len(self.A) and any(self.b.values()):  # not flat (§6.3.4)
                z_X, z_Y = self.M @ [self.b[k] for k in self.A]
                self.count_flops(4 * len(self.b) - 2)
                self.update(z_X, z_Y, self.z_T, R=self.D_sigma[self.id])
                self.broadcast(Constraint(z_X, z_Y, self.z_T))

    @PROCESSING.receiving(Constraint)
    def combine(self, gc: Constraint, j: NodeId) -> None:
        if len(self.neighbours) > 1:
            self.update(gc.z_X, gc.z_Y, gc.z_T, R=self.D_sigma[j])

    @PROCESSING.whenever(RoundEnd)
    def report(self, end: RoundEnd) -> None:
        if self.updated:
            sd_X, sd_Y = np.sqrt(np.diag(self.P)[:2].clip(1e-100))  # round-off can leave a variance below 0
            self.publish(vx_mps=self.v[0], vy_mps=self.v[1], vx_sd_mps=sd_X, vy_sd_mps=sd_Y)
            self.publish(v_corr=np.clip(self.P[0, 1] / (sd_X * sd_Y), -1, 1))
            self.count_flops(4)

    def initialise(self) -> None:
        """A vague start: the velocity's first standard deviation is 10⁴ times the speed bound."""
        self.P = np.diag(np.repeat([1e4 * self.speed_bound_mps, self.acceleration_sd_mps2], 2) ** 2)
        self.F = np.eye(4) + self.network.interval_s * np.eye(4, k=2)
        self.Q = np.diag(np.repeat([self.velocity_noise_mps, 0.0], 2) ** 2)
        self.d, self.A, self.W, self.D_sigma = {}, {}, {}, {}
        self.dry = -math.inf if self.network.dry_value is None else self.network.dry_value
        self.count_flops(41)

    def normal_equations(self) -> tuple[np.ndarray, float]:
        A, W = np.array(list(self.A.values())), np.diag(list(self.W.values()))
        (xx, xy), (_, yy) = A.T @ W @ A
        determinant = xx * yy - xy * xy
        self.count_flops(4 * len(A) ** 2 + 6 * len(A) + 2)
        if determinant <= 1e-9 * (xx + yy) ** 2:  # on one line, but for round-off: no gradient
            return np.zeros_like(A.T), math.inf
        C = np.array([[yy, -xy], [-xy, xx]]) / determinant  # (AᵀWA)⁻¹, Eq. 6.8
        self.count_flops(4 * len(A) ** 2 + 4 * len(A) + 8)
        return C @ A.T @ W, self.variance_factor * self.speed_bound_mps**2 * C.trace()  # Eqs. 6.6, 6.12

    def predict(self) -> None:
        self.v = self.F @ self.v  # Eq. 9.3
        self.P = self.F @ self.P @ self.F.T + self.Q  # Eq. 9.4
        self.count_flops(268)

    def update(self, z_X: float, z_Y: float, z_T: float, R: float) -> None:
        if math.isfinite(R):
            H = np.array([-z_X, -z_Y, 0, 0])  # Eq. 6.17
            K = self.P @ H / (H @ self.P @ H + R)  # Eq. 9.7
            self.v = self.v + K * (z_T - H @ self.v)  # Eq. 9.5
            self.P = (np.eye(4) - K[:, None] * H) @ self.P  # Eq. 9.8
            self.updated = True
            self.count_flops(228)
