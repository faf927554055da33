"""The filters in plain NumPy and SciPy, written straight from the papers' equations."""

import numpy as np
from scipy import ndimage, sparse


def lcis(plane, threshold, steps):
    """Tumblin and Turk, Eq. 13-22, in the precision of `plane`. Returns the image and its boundary pixels."""
    image = plane.copy()
    leaks = [np.ones_like(image[:, 1:]), np.ones_like(image[1:]).T]
    boundary = np.zeros(image.shape, bool)
    for _ in range(steps):
        padded, free = np.pad(image, 1, "edge"), ~boundary
        # The north-south links are the east-west links of the transposed image.
        for axis, turn in enumerate((np.asarray, np.transpose)):
            flux, leaks[axis] = _lcis_links(turn(padded), leaks[axis], threshold)
            flux *= turn(free)[:, :-1] & turn(free)[:, 1:]
            turn(image)[:, :-1] -= flux
            turn(image)[:, 1:] += flux
            shock = leaks[axis] > 10
            turn(boundary)[:, :-1] |= shock
            turn(boundary)[:, 1:] |= shock
    return image, boundary


def _lcis_links(padded, leak, threshold):
    w1, p, e1, e2 = padded[1:-1, :-3], padded[1:-1, 1:-2], padded[1:-1, 2:-1], padded[1:-1, 3:]
    n1, ne, s1, se = padded[:-2, 1:-2], padded[:-2, 2:-1], padded[2:, 1:-2], padded[2:, 2:-1]
    force = (e2 - w1) + (ne - n1) + (se - s1) + 5 * (p - e1)
    pxx, pyy, exx, eyy = e1 + w1 - 2 * p, n1 + s1 - 2 * p, e2 + p - 2 * e1, ne + se - 2 * e1
    nxy, sxy = (ne - e1) - (n1 - p), (e1 - se) - (p - s1)
    m = np.sqrt((pxx**2 + pyy**2 + exx**2 + eyy**2) / 4 + (nxy**2 + sxy**2) / 2)
    flux = force / 32 / (1 + (m * leak / threshold) ** 2)
    return flux, np.minimum(np.where(m > threshold, leak * (1 + m), 0.9 * leak + 0.1), 1e3)


def wls_matrix(guide, smoothness, alpha):
    """Farbman and others, Eq. 5 and 6: I + lambda L."""
    height, width = guide.shape

    def difference(n):
        return sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n)

    matrix = sparse.eye(guide.size)
    for d in (
        sparse.kron(sparse.eye(height), difference(width)),
        sparse.kron(difference(height), sparse.eye(width)),
    ):
        weights = 1 / (np.abs(d @ guide.astype(float).ravel()) ** alpha + 1e-4)
        matrix = matrix + smoothness * d.T @ sparse.diags(weights) @ d
    return matrix.tocsc()


def level_set(plane, steps):
    """Xu and Pattanaik, Eq. 6-10."""
    image = plane.astype(float)
    height, width = image.shape

    def m(a, b):
        return np.where(a * b >= 0, np.where(abs(a) < abs(b), a, b), 0)

    for _ in range(steps):
        padded = np.pad(image, 2, "edge")
        at = {(x, y): padded[2 + y :, 2 + x :][:height, :width] for x in range(-2, 3) for y in range(-2, 3)}
        dx, dy = (at[1, 0] - at[-1, 0]) / 2, (at[0, 1] - at[0, -1]) / 2
        xx = {i: at[i + 1, 0] - 2 * at[i, 0] + at[i - 1, 0] for i in (-1, 0, 1)}
        yy = {i: at[0, i + 1] - 2 * at[0, i] + at[0, i - 1] for i in (-1, 0, 1)}
        xy = (at[1, 1] + at[-1, -1] - at[1, -1] - at[-1, 1]) / 4
        curvature = (xx[0] * (1 + dy**2) - 2 * dx * dy * xy + yy[0] * (1 + dx**2)) / (
            1 + dx**2 + dy**2
        ) ** 1.5
        speed = -np.exp(-8 * np.hypot(xx[0], yy[0])) * curvature
        a, b = image - at[-1, 0] + m(xx[-1], xx[0]) / 2, at[1, 0] - image - m(xx[1], xx[0]) / 2
        c, d = image - at[0, -1] + m(yy[-1], yy[0]) / 2, at[0, 1] - image - m(yy[1], yy[0]) / 2
        plus = np.sqrt(1 + a.clip(min=0) ** 2 + b.clip(max=0) ** 2 + c.clip(min=0) ** 2 + d.clip(max=0) ** 2)
        minus = np.sqrt(1 + b.clip(min=0) ** 2 + a.clip(max=0) ** 2 + d.clip(min=0) ** 2 + c.clip(max=0) ** 2)
        image = image - 0.12 * (speed.clip(min=0) * plus + speed.clip(max=0) * minus)
    return image


def weighted_mean(plane, sigma, weight):
    """For each pixel, the Gaussian mean of all pixels, each also weighted by its difference from that one."""
    mean = np.empty(plane.shape)
    for place, value in np.ndenumerate(plane):
        weights = weight(plane.astype(float) - value)
        total, count = (
            ndimage.gaussian_filter(a, sigma, truncate=3)[place] for a in (weights * plane, weights)
        )
        mean[place] = total / count
    return mean


def halve(plane):
    for _ in range(2):
        padded = np.pad(plane, ((1, 1 + len(plane) % 2), (0, 0)), "edge")
        plane = ((padded[:-3:2] + 3 * padded[1:-2:2] + 3 * padded[2:-1:2] + padded[3::2]) / 8).T
    return plane


def double(plane, shape):
    for length in shape:
        places, known = (np.arange(length) - 0.5) / 2, np.arange(len(plane))
        plane = np.array([np.interp(places, known, column) for column in plane.T])
    return plane


def local_laplacian_base(plane, threshold):
    """Paris and others' own algorithm: a whole new pyramid for every coefficient."""
    means = [plane.astype(float)]
    while means[-1].size > 1:
        means.append(halve(means[-1]))
    detail = np.zeros((1, 1))
    for level in reversed(range(len(means) - 1)):
        detail = double(detail, means[level].shape)
        for place, mean in np.ndenumerate(means[level]):
            held = means[0].clip(mean - threshold, mean + threshold)
            for _ in range(level):
                held = halve(held)
            detail[place] += (held - double(halve(held), held.shape))[place]
    return plane - (detail - detail.mean())
