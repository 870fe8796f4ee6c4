/* k-means and logistic regression.
 *
 * Both take a block of records at a time, so that vector lanes can run across the records. k-means compares
 * scores, |c|^2 / 2 - x.c, which take half the operations of distances. */
#include "baselines.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

enum { K = 8, ROUNDS = 10 };
/* The records in a block, the values in a cache line, and how many values ahead to prefetch. Larger blocks are
 * slower on arrays that do not fit the cache, because they ask for memory in bursts. */
enum { BLOCK = 8, LINE = 8, AHEAD = 512 };

#ifdef __AVX512F__
enum { LANES = 8 };
#elif defined __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
/* These may lie at any address of a double. */
typedef double Vector __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));
typedef long Integers __attribute__((vector_size(LANES * sizeof(long)), aligned(8), may_alias));
typedef double Four __attribute__((vector_size(4 * sizeof(double)), aligned(8), may_alias));

/* Inlined, so that the compiler knows the dimensions and the length of a whole block. */
#define KERNEL static inline __attribute__((always_inline))

KERNEL void fetch_ahead(const double *x, int count) {
    for (int at = 0; at < count; at += LINE) __builtin_prefetch(x + AHEAD + at);
}

/* Row d < D of `terms` has the weights of member d in the K scores, and row D their constants. */
KERNEL void make_terms(const double *centroids, const int D, double terms[][K]) {
    for (int k = 0; k < K; k++) {
        terms[D][k] = 0;
        for (int d = 0; d < D; d++) {
            terms[d][k] = -centroids[k * D + d];
            terms[D][k] += centroids[k * D + d] * centroids[k * D + d] / 2;
        }
    }
}

/* The compiler does not find the single instructions for these two by itself. */
KERNEL Integers choose(Integers mask, Integers a, Integers b) {
#if defined __AVX2__ && !defined __AVX512F__
    return (Integers)_mm256_blendv_pd((Vector)b, (Vector)a, (Vector)mask);
#else
    return (mask & a) | (~mask & b);
#endif
}

KERNEL Vector lesser(Vector a, Vector b) {
#if defined __AVX512F__
    return _mm512_min_pd(a, b);
#elif defined __AVX2__
    return _mm256_min_pd(a, b);
#else
    return (Vector)choose(a < b, (Integers)a, (Integers)b);
#endif
}

/* Gives each of the four members of the next records a vector. There are `count` records left. */
KERNEL void load_columns(const double *x, int count, Vector *columns) {
    Vector rows[4] = {0};
    if (count >= LANES)
        for (int row = 0; row < 4; row++) rows[row] = ((const Vector *)x)[row];
    else
        memcpy(rows, x, count * sizeof(Four));
#ifdef __AVX512F__
    const Integers evens = {0, 2, 4, 6, 8, 10, 12, 14}, odds = evens + 1, fronts = evens, backs = odds;
#elif defined __AVX2__
    const Integers evens = {0, 4, 2, 6}, odds = evens + 1, fronts = {0, 1, 4, 5}, backs = fronts + 2;
#else
    const Integers evens = {0, 2}, odds = evens + 1, fronts = evens, backs = odds;
#endif
    for (int d = 0; d < 2; d++) {
        Vector earlier = __builtin_shuffle(rows[0], rows[1], d ? odds : evens);
        Vector later = __builtin_shuffle(rows[2], rows[3], d ? odds : evens);
        columns[d] = __builtin_shuffle(earlier, later, fronts);
        columns[d + 2] = __builtin_shuffle(earlier, later, backs);
    }
}

/* A record in each lane. */
KERNEL void assign_4(const double *x, int count, double terms[][K], double *restrict sums) {
    enum { D = 4 };
    long nearest[BLOCK];
    for (int first = 0; first < count; first += LANES) {
        Vector columns[D], least;
        load_columns(x + first * D, count - first, columns);
        Integers best = {0};
        for (int k = 0; k < K; k++) {
            Vector score = terms[D][k] + columns[0] * terms[0][k];
            for (int d = 1; d < D; d++) score += columns[d] * terms[d][k];
            if (k == 0) {
                least = score;
                continue;
            }
            Integers is_nearer = score < least;
            best = choose(is_nearer, (Integers){0} + k, best);
            least = lesser(score, least);
        }
        *(Integers *)(nearest + first) = best;
    }
    for (int i = 0; i < count; i++) {
        if (i % 2 == 0) fetch_ahead(x + i * D, LINE);
        *(Four *)(sums + nearest[i] * D) += *(const Four *)(x + i * D);
        sums[K * D + nearest[i]]++;
    }
}

/* A centroid in each lane, for up to four records. */
KERNEL void assign_64(const double *x, int count, double terms[][K], double *restrict sums) {
    enum { D = 64, VECTORS = K / LANES };
    Vector scores[4][VECTORS];
    for (int i = 0; i < count; i++)
        for (int v = 0; v < VECTORS; v++) scores[i][v] = ((Vector *)terms[D])[v];
    for (int d = 0; d < D; d++) {
        fetch_ahead(x + d * count, 1);
        for (int i = 0; i < count; i++)
            for (int v = 0; v < VECTORS; v++) scores[i][v] += x[i * D + d] * ((Vector *)terms[d])[v];
    }
    double score[4][K];
    for (int i = 0; i < count; i++)
        for (int v = 0; v < VECTORS; v++) ((Vector *)score[i])[v] = scores[i][v];
    for (int i = 0; i < count; i++) {
        int nearest = 0;
        double least = score[i][0];
        for (int k = 1; k < K; k++) {
            nearest = score[i][k] < least ? k : nearest;
            least = score[i][k] < least ? score[i][k] : least;
        }
        for (int d = 0; d < D; d += LANES) *(Vector *)(sums + nearest * D + d) += *(const Vector *)(x + i * D + d);
        sums[K * D + nearest]++;
    }
}

/* A macro, because OpenMP moves the loop into a function of its own before anything is inlined. */
#define KMEANS(D, RECORDS)                                                                          \
    void kmeans_##D(const double *a, long n, double *centroids) {                                   \
        memcpy(centroids, a, sizeof(double[K * D]));                                                \
        MPI_Bcast(centroids, K * D, MPI_DOUBLE, 0, MPI_COMM_WORLD);                                 \
        long blocked = n / D / RECORDS * RECORDS;                                                   \
        for (int round = 0; round < ROUNDS; round++) {                                              \
            _Alignas(64) double sums[K * D + K] = {0}, terms[D + 1][K];                             \
            make_terms(centroids, D, terms);                                                        \
            _Pragma("omp parallel for reduction(+ : sums) firstprivate(terms)")                     \
            for (long i = 0; i < blocked; i += RECORDS) assign_##D(a + i * D, RECORDS, terms, sums); \
            for (long i = blocked; i < n / D; i++) assign_##D(a + i * D, 1, terms, sums);           \
            sum_over_ranks(sums, K * D + K);                                                        \
            for (int at = 0; at < K * D; at++)                                                      \
                if (sums[K * D + at / D] > 0) centroids[at] = sums[at] / sums[K * D + at / D];      \
        }                                                                                           \
    }

KMEANS(4, BLOCK)
KMEANS(64, 4)

/* e^x for -700 <= x <= 0, without a call or a branch, so that loops over it are vectorised.
 * It is 2^n e^r, where x = n ln 2 + r. Adding `rounder` leaves the whole number n in the lowest bits. */
KERNEL double exp_of_negative(double x) {
    static const double series[] = {1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040, 1. / 720,
                                    1. / 120,      1. / 24,      1. / 6,      1. / 2,     1,         1};
    const double rounder = 0x1.8p52;
    double power = x * M_LOG2E + rounder;
    double r = x - (power - rounder) * M_LN2;
    double sum = 1. / 479001600;
#pragma GCC unroll 12
    for (int term = 0; term < 12; term++) sum = sum * r + series[term];
    unsigned long bits;
    memcpy(&bits, &power, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof bits);
    return sum * power;
}

/* A record has 15 values and a label. The sums are the gradient, the loss and the number of records. */
enum { WIDTH = 16, LABEL = WIDTH - 1, LOSS = WIDTH, COUNT, SUMS };

/* Adds up to BLOCK records to the gradient, or to the loss. `weights` has a zero for the label. */
KERNEL void regress(const double *x, int count, const double *weights, double intercept, int wants_loss,
                    double *restrict sums) {
    double parts[BLOCK][4], labels[BLOCK], z[BLOCK], odds[BLOCK], residuals[BLOCK];
    const Four *w = (const Four *)weights;
    for (int i = 0; i < count; i++) {
        const Four *record = (const Four *)(x + i * WIDTH);
        fetch_ahead(x + i * WIDTH, WIDTH);
        *(Four *)parts[i] = record[0] * w[0] + record[1] * w[1] + record[2] * w[2] + record[3] * w[3];
        labels[i] = x[i * WIDTH + LABEL];
    }
#pragma omp simd
    for (int i = 0; i < count; i++) {
        z[i] = (parts[i][0] + parts[i][1]) + (parts[i][2] + parts[i][3]) + intercept;
        odds[i] = exp_of_negative(-fabs(z[i]));
    }
    if (wants_loss) {
        double linear = 0, product = 1;
#pragma omp simd reduction(+ : linear) reduction(* : product)
        for (int i = 0; i < count; i++) {
            linear += (fabs(z[i]) + (labels[i] > 0 ? -z[i] : z[i])) / 2;
            product *= 1 + odds[i];
        }
        sums[LOSS] += linear + log(product);
        return;
    }
    double residual_sum = 0;
#pragma omp simd reduction(+ : residual_sum)
    for (int i = 0; i < count; i++) {
        double above_half = copysign(1 / (1 + odds[i]) - 0.5, z[i]);
        residuals[i] = above_half + (labels[i] > 0 ? -0.5 : 0.5);
        residual_sum += residuals[i];
    }
    Vector gradient[WIDTH / LANES] = {0};
    for (int i = 0; i < count; i++)
        for (int v = 0; v < WIDTH / LANES; v++) gradient[v] += residuals[i] * ((const Vector *)(x + i * WIDTH))[v];
    gradient[LABEL / LANES][LABEL % LANES] = residual_sum;
    for (int v = 0; v < WIDTH / LANES; v++) ((Vector *)sums)[v] += gradient[v];
}

/* Ten steps, and then the loss of the result. */
void logistic_regression(const double *a, long n, double *out) {
    double weights[WIDTH] = {0}, intercept = 0;
    long records = n / WIDTH, blocked = records / BLOCK * BLOCK;
    for (int step = 0; step <= ROUNDS; step++) {
        double sums[SUMS] = {0};
#pragma omp parallel for reduction(+ : sums) firstprivate(weights)
        for (long i = 0; i < blocked; i += BLOCK) regress(a + i * WIDTH, BLOCK, weights, intercept, step == ROUNDS, sums);
        regress(a + blocked * WIDTH, records - blocked, weights, intercept, step == ROUNDS, sums);
        sums[COUNT] = records;
        sum_over_ranks(sums, SUMS);
        for (int d = 0; d < LABEL; d++) out[d] = weights[d] -= 0.5 * sums[d] / sums[COUNT];
        out[LABEL] = intercept -= 0.5 * sums[LABEL] / sums[COUNT];
        out[LOSS] = sums[LOSS] / sums[COUNT];
    }
}
