/* Moving average, moving median and the Savitzky-Golay filter. */
#include "baselines.h"

static void fill_ends(const double *a, long n, double *out, double (*statistic)(const double *, int)) {
    Ends ends = exchange_ends(a, n);
    for (int i = 0; i < REACH; i++) {
        int cut_low = ends.is_first ? REACH - i : 0, cut_high = ends.is_last ? i + 1 : 0;
        out[i] = statistic(ends.low + i + cut_low, WINDOW - cut_low);
        out[n - REACH + i] = statistic(ends.high + i, WINDOW - cut_high);
    }
}

static double mean_of(const double *values, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += values[i];
    return sum / count;
}

/* A window is five sums of five values. Unlike a running sum, both steps run in vectors. Blocks are short,
 * so that their loads and stores overlap, and the sums of five stay in the first cache. */
void moving_average(const double *restrict a, long n, double *restrict out) {
    enum { BLOCK = 128, AHEAD = 512, LINE = 8 };
    _Static_assert(WINDOW == 5 * 5, "a window is five sums of five");
    fill_ends(a, n, out, mean_of);
    long blocks_end = REACH + (n - 2 * REACH) / BLOCK * BLOCK;
#pragma omp parallel for
    for (long start = REACH; start < blocks_end; start += BLOCK) {
        const double *v = a + start - REACH;
        double fives[BLOCK + WINDOW - 5];
        for (int i = 0; i < BLOCK + WINDOW - 5; i++) fives[i] = (v[i] + v[i + 1]) + (v[i + 2] + v[i + 3]) + v[i + 4];
        for (int line = 0; line < BLOCK; line += LINE) {
            __builtin_prefetch(v + line + AHEAD);
            __builtin_prefetch(out + start + line + AHEAD);
#pragma omp simd
            for (int i = line; i < line + LINE; i++) {
                double sum = (fives[i] + fives[i + 5]) + (fives[i + 10] + fives[i + 15]) + fives[i + 20];
                out[start + i] = sum * (1.0 / WINDOW);
            }
        }
    }
    for (long i = blocks_end; i < n - REACH; i++) out[i] = mean_of(a + i - REACH, WINDOW);
}

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median_of(const double *values, int count) {
    double sorted[WINDOW];
    memcpy(sorted, values, count * sizeof(double));
    qsort(sorted, count, sizeof(double), compare);
    return (sorted[(count - 1) / 2] + sorted[count / 2]) / 2;
}

enum { LANES = 8, STRETCH = 1000 };

/* Takes `leaving` out of each lane's sorted window and puts `entering` in, with no branch. */
static inline void replace(double sorted[restrict WINDOW + 1][LANES], const double *restrict leaving,
                           const double *restrict entering) {
#pragma omp simd simdlen(LANES)
    for (int lane = 0; lane < LANES; lane++) {
        double below = -INFINITY;
#pragma GCC unroll 25
        for (int j = 0; j < WINDOW; j++) {
            double here = sorted[j][lane], above = sorted[j + 1][lane];
            double kept = here < leaving[lane] ? here : above;
            double lesser = kept < entering[lane] ? kept : entering[lane];
            sorted[j][lane] = lesser > below ? lesser : below;
            below = kept;
        }
    }
}

/* Each vector lane keeps a sorted window, and slides it along a stretch of its own. */
void moving_median(const double *a, long n, double *out) {
    fill_ends(a, n, out, median_of);
    long windows = n - 2 * REACH, length = windows < STRETCH ? windows : STRETCH;
#pragma omp parallel for
    for (long start = 0; start < windows; start += LANES * STRETCH) {
        /* The last stretch starts early if it must, and spare lanes repeat it. */
        long first[LANES];
        for (int lane = 0; lane < LANES; lane++) {
            long wanted = start + lane * length;
            first[lane] = wanted < windows - length ? wanted : windows - length;
        }
        /* Windows start full of infinities, which leave first. One more stays above them all. */
        _Alignas(64) double sorted[WINDOW + 1][LANES], leaving[LANES], entering[LANES];
        for (int j = 0; j <= WINDOW; j++)
            for (int lane = 0; lane < LANES; lane++) sorted[j][lane] = INFINITY;
        for (long i = 0; i < length + WINDOW - 1; i++) {
            for (int lane = 0; lane < LANES; lane++) {
                entering[lane] = a[first[lane] + i];
                leaving[lane] = i < WINDOW ? INFINITY : a[first[lane] + i - WINDOW];
            }
            replace(sorted, leaving, entering);
            if (i < WINDOW - 1) continue;
            for (int lane = 0; lane < LANES; lane++) out[first[lane] + i - REACH] = sorted[REACH][lane];
        }
    }
}

/* The weight of place j in the least-squares parabola's value at place i, both counted from the centre. */
static double weight(int i, int j) {
    const double mean_square = REACH * (REACH + 1) / 3.0;
    const double norm = WINDOW * (WINDOW * WINDOW - 1.0) * (WINDOW * WINDOW - 4.0) / 180;
    return 1.0 / WINDOW + i * j / (WINDOW * mean_square) + (i * i - mean_square) * (j * j - mean_square) / norm;
}

static double fitted(const double *window, int place) {
    double sum = 0;
    for (int j = 0; j < WINDOW; j++) sum += window[j] * weight(place, j - REACH);
    return sum;
}

void savitzky_golay(const double *restrict a, long n, double *restrict out) {
    Ends ends = exchange_ends(a, n);
    for (int i = 0; i < REACH; i++) {
        out[i] = ends.is_first ? fitted(a, i - REACH) : fitted(ends.low + i, 0);
        out[n - REACH + i] = ends.is_last ? fitted(a + n - WINDOW, i + 1) : fitted(ends.high + i, 0);
    }
    double weights[WINDOW];
    for (int j = 0; j < WINDOW; j++) weights[j] = weight(0, j - REACH);
#pragma omp parallel for simd firstprivate(weights)
    for (long i = REACH; i < n - REACH; i++) {
        double sum = 0;
#pragma GCC unroll 25
        for (int j = 0; j < WINDOW; j++) sum += a[i - REACH + j] * weights[j];
        out[i] = sum;
    }
}
