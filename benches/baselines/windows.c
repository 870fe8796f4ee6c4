/* Moving average, moving median and the Savitzky-Golay filter. */
#include "baselines.h"

enum { BLOCK = 4096 };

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

/* A running sum, begun afresh in each block so that rounding does not pile up. */
void moving_average(const double *restrict a, long n, double *restrict out) {
    fill_ends(a, n, out, mean_of);
#pragma omp parallel for
    for (long start = REACH; start < n - REACH; start += BLOCK) {
        long end = start + BLOCK < n - REACH ? start + BLOCK : n - REACH;
        double mean = out[start] = mean_of(a + start - REACH, WINDOW);
        for (long i = start + 1; i < end; i++) out[i] = mean += (a[i + REACH] - a[i - REACH - 1]) * (1.0 / WINDOW);
    }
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

/* A sorted window, in which the entering value takes the leaving one's place. */
void moving_median(const double *a, long n, double *out) {
    fill_ends(a, n, out, median_of);
#pragma omp parallel for
    for (long start = REACH; start < n - REACH; start += BLOCK) {
        long end = start + BLOCK < n - REACH ? start + BLOCK : n - REACH;
        double sorted[WINDOW];
        memcpy(sorted, a + start - REACH, sizeof sorted);
        qsort(sorted, WINDOW, sizeof(double), compare);
        out[start] = sorted[REACH];
        for (long i = start + 1; i < end; i++) {
            /* Counting has no branch to mispredict, as a binary search would. */
            int from = 0, to = 0;
            for (int j = 0; j < WINDOW; j++) from += sorted[j] < a[i - REACH - 1], to += sorted[j] < a[i + REACH];
            if (to > from)
                memmove(sorted + from, sorted + from + 1, (--to - from) * sizeof(double));
            else
                memmove(sorted + to + 1, sorted + to, (from - to) * sizeof(double));
            sorted[to] = a[i + REACH];
            out[i] = sorted[REACH];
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
