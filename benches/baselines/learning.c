/* k-means and logistic regression. */
#include "baselines.h"

enum { K = 8, MOST_DIMENSIONS = 64 };

/* Inlined, so that the compiler knows the dimensions. */
static inline __attribute__((always_inline)) void assign(const double *x, const double *centroids, const int D,
                                                         double *sums) {
    int nearest = 0;
    double least = INFINITY;
    for (int k = 0; k < K; k++) {
        double distance = 0;
        if (D > 8) {
#pragma omp simd reduction(+ : distance)
            for (int d = 0; d < D; d++) distance += (x[d] - centroids[k * D + d]) * (x[d] - centroids[k * D + d]);
        } else {
            for (int d = 0; d < D; d++) distance += (x[d] - centroids[k * D + d]) * (x[d] - centroids[k * D + d]);
        }
        nearest = distance < least ? k : nearest;
        least = distance < least ? distance : least;
    }
    for (int d = 0; d < D; d++) sums[nearest * D + d] += x[d];
    sums[K * D + nearest]++;
}

/* A macro, because OpenMP moves the loop into a function of its own before anything is inlined. */
#define KMEANS(NAME, D)                                                                         \
    void NAME(const double *a, long n, double *centroids) {                                     \
        memcpy(centroids, a, sizeof(double[K * D]));                                            \
        MPI_Bcast(centroids, K * D, MPI_DOUBLE, 0, MPI_COMM_WORLD);                             \
        for (int iteration = 0; iteration < 10; iteration++) {                                  \
            double sums[K * D + K] = {0}, current[K * D];                                       \
            memcpy(current, centroids, sizeof current);                                         \
            _Pragma("omp parallel for reduction(+ : sums) firstprivate(current)")               \
            for (long i = 0; i < n / D; i++) assign(a + i * D, current, D, sums);               \
            sum_over_ranks(sums, K * D + K);                                                    \
            for (int at = 0; at < K * D; at++)                                                  \
                if (sums[K * D + at / D] > 0) centroids[at] = sums[at] / sums[K * D + at / D];  \
        }                                                                                       \
    }

KMEANS(kmeans_4, 4)
KMEANS(kmeans_64, MOST_DIMENSIONS)

/* Ten steps on 15 values and a label, and then the loss of the result. */
void logistic_regression(const double *a, long n, double *out) {
    enum { D = 15, STEPS = 10 };
    double weights[D + 1] = {0};
    for (int step = 0; step <= STEPS; step++) {
        double sums[D + 3] = {0};
#pragma omp parallel for reduction(+ : sums) firstprivate(weights)
        for (long i = 0; i < n / (D + 1); i++) {
            const double *x = a + i * (D + 1);
            double z = weights[D];
#pragma omp simd reduction(+ : z)
            for (int d = 0; d < D; d++) z += x[d] * weights[d];
            if (step == STEPS) {
                sums[D + 1] += fmax(x[D] > 0 ? -z : z, 0) + log1p(exp(-fabs(z)));
                continue;
            }
            double miss = 1 / (1 + exp(-z)) - (x[D] > 0);
            for (int d = 0; d < D; d++) sums[d] += x[d] * miss;
            sums[D] += miss;
        }
        sums[D + 2] = n / (D + 1);
        sum_over_ranks(sums, D + 3);
        for (int d = 0; d <= D; d++) out[d] = weights[d] -= 0.5 * sums[d] / sums[D + 2];
        out[D + 1] = sums[D + 1] / sums[D + 2];
    }
}
