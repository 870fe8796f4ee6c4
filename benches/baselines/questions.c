/* Two questions that simulations ask, each as one fused loop on one rank. */
#include "baselines.h"

/* The mass-weighted mean and variance of the speed, and its extremes. The four quarters of `a` are
 * u, v, w and the density. */
void speed_statistics(const double *a, long n, double *out) {
    const long count = n / 4;
    const double *u = a, *v = a + count, *w = a + 2 * count, *density = a + 3 * count;
    double mass = 0, sum = 0, squares = 0, least = INFINITY, greatest = -INFINITY;
#pragma omp parallel for simd reduction(+ : mass, sum, squares) reduction(min : least) reduction(max : greatest)
    for (long i = 0; i < count; i++) {
        double speed = sqrt(u[i] * u[i] + v[i] * v[i] + w[i] * w[i]);
        mass += density[i];
        sum += density[i] * speed;
        squares += density[i] * speed * speed;
        least = speed < least ? speed : least;
        greatest = speed > greatest ? speed : greatest;
    }
    out[0] = sum / mass;
    out[1] = squares / mass - out[0] * out[0];
    out[2] = least;
    out[3] = greatest;
}

/* The mean, variance and extremes of a cube's values in 50 shells around its first corner. The shells
 * of a row are found in vectors, and then its values are added one by one. */
void radial_profile(const double *a, long n, double *out) {
    enum { SHELLS = 50 };
    const int side = (int)round(cbrt(n));
    const double shells_per_unit = SHELLS / (1.7321 * side);
    struct { double count, sum, squares, least, greatest; } shells[SHELLS];
    for (int s = 0; s < SHELLS; s++) shells[s] = (typeof(shells[0])){0, 0, 0, INFINITY, -INFINITY};
    int shell_of[side];
    for (int z = 0; z < side; z++) {
        for (int y = 0; y < side; y++) {
            const double *row = a + ((long)z * side + y) * side;
            const double across = (double)y * y + (double)z * z;
            for (int x = 0; x < side; x++) shell_of[x] = (int)(sqrt((double)x * x + across) * shells_per_unit);
            for (int x = 0; x < side; x++) {
                typeof(shells[0]) *shell = &shells[shell_of[x]];
                shell->count += 1;
                shell->sum += row[x];
                shell->squares += row[x] * row[x];
                shell->least = row[x] < shell->least ? row[x] : shell->least;
                shell->greatest = row[x] > shell->greatest ? row[x] : shell->greatest;
            }
        }
    }
    for (int s = 0; s < SHELLS; s++) {
        out[s] = shells[s].sum / shells[s].count;
        out[SHELLS + s] = shells[s].squares / shells[s].count - out[s] * out[s];
        out[2 * SHELLS + s] = shells[s].least;
        out[3 * SHELLS + s] = shells[s].greatest;
    }
}
