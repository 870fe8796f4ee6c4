/* Histogram, mutual information, kernel density and grid aggregation; and memory, as their limit. */
#include "baselines.h"

void read_memory(const double *a, long n, double *out) {
    double sums[32] = {0};
#pragma omp parallel for reduction(+ : sums)
    for (long i = 0; i < n; i += 32)
        for (int lane = 0; lane < 32; lane++) sums[lane] += a[i + lane];
    memcpy(out, sums, sizeof sums);
}

void copy_memory(const double *a, long n, double *out) {
#pragma omp parallel for simd
    for (long i = 0; i < n; i++) out[i] = a[i] + 1.0;
}

/* Two ways to take a histogram. Which is faster depends on the processor, so both are timed. */
enum { MOST_BINS = 1200 };

static void count_one_by_one(const double *a, long n, unsigned bins, double *out) {
    long counts[MOST_BINS] = {0};
    const double scale = bins / (HIGH - LOW);
#pragma omp parallel for reduction(+ : counts)
    for (long i = 0; i < n; i++) {
        long bin = (long)((a[i] - LOW) * scale);
        if ((unsigned long)bin < bins) counts[bin]++;
    }
    for (unsigned bin = 0; bin < bins; bin++) out[bin] = counts[bin];
    sum_over_ranks(out, bins);
}

/* Finds a batch of bins in vector lanes, and then counts them. */
static void count_in_lanes(const double *a, long n, unsigned bins, double *out) {
    enum { BATCH = 64 };
    long counts[MOST_BINS + 1] = {0};
    const double scale = bins / (HIGH - LOW);
#pragma omp parallel for reduction(+ : counts)
    for (long first = 0; first < n; first += BATCH) {
        unsigned batch[BATCH];
#pragma omp simd
        for (int i = 0; i < BATCH; i++) {
            unsigned bin = (int)((a[first + i] - LOW) * scale);
            batch[i] = bin < bins ? bin : bins;
        }
#pragma GCC unroll 8
        for (int i = 0; i < BATCH; i++) counts[batch[i]]++;
    }
    for (unsigned bin = 0; bin < bins; bin++) out[bin] = counts[bin];
    sum_over_ranks(out, bins);
}

void histogram_100(const double *a, long n, double *out) { count_one_by_one(a, n, 100, out); }
void histogram_1200(const double *a, long n, double *out) { count_one_by_one(a, n, 1200, out); }
void histogram_100_in_lanes(const double *a, long n, double *out) { count_in_lanes(a, n, 100, out); }
void histogram_1200_in_lanes(const double *a, long n, double *out) { count_in_lanes(a, n, 1200, out); }

/* The two fields are the halves of `a`. */
void mutual_information(const double *a, long n, double *out) {
    enum { BINS = 100 };
    const double *b = a + n / 2;
    long counts[BINS * BINS] = {0};
#pragma omp parallel for reduction(+ : counts)
    for (long i = 0; i < n / 2; i++) {
        long row = (long)((a[i] - LOW) * (BINS / (HIGH - LOW))), column = (long)((b[i] - LOW) * (BINS / (HIGH - LOW)));
        if ((unsigned long)row < BINS && (unsigned long)column < BINS) counts[row * BINS + column]++;
    }
    MPI_Allreduce(MPI_IN_PLACE, counts, BINS * BINS, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    double rows[BINS] = {0}, columns[BINS] = {0}, all = 0, sum = 0;
    for (int cell = 0; cell < BINS * BINS; cell++) {
        rows[cell / BINS] += counts[cell];
        columns[cell % BINS] += counts[cell];
        all += counts[cell];
    }
    for (int cell = 0; cell < BINS * BINS; cell++)
        if (counts[cell]) sum += counts[cell] * log(counts[cell] * all / (rows[cell / BINS] * columns[cell % BINS]));
    out[0] = sum / all;
}

/* Linear binning on a fine grid, and then a convolution. The kernel spans a window of 25 points. */
void kernel_density(const double *a, long n, double *out) {
    enum { POINTS = 200, FINE = 8, CELLS = (POINTS - 1) * FINE + 2 };
    const double width = (HIGH - LOW) / (CELLS - 2), sigma = 0.12;
    double weights[CELLS] = {0}, all = 0;
#pragma omp parallel for reduction(+ : weights)
    for (long i = 0; i < n; i++) {
        double place = (a[i] - LOW) * (1 / width);
        long cell = (long)place;
        if ((unsigned long)cell >= CELLS - 1) continue;
        weights[cell] += 1 - (place - cell);
        weights[cell + 1] += place - cell;
    }
    sum_over_ranks(weights, CELLS);
    for (int cell = 0; cell < CELLS; cell++) all += weights[cell];
    const int reach = (int)(6 * sigma / width);
    for (int point = 0; point < POINTS; point++) {
        double sum = 0;
        for (int gap = -reach; gap <= reach; gap++) {
            int cell = point * FINE + gap;
            if (cell >= 0 && cell < CELLS) sum += weights[cell] * exp(-0.5 * pow(gap * width / sigma, 2));
        }
        out[point] = sum / (all * sigma * sqrt(2 * M_PI));
    }
}

void grid_aggregation(const double *a, long n, double *out) {
    enum { CELL = 1000 };
#pragma omp parallel for
    for (long cell = 0; cell < n / CELL; cell++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int i = 0; i < CELL; i++) sum += a[cell * CELL + i];
        out[cell] = sum / CELL;
    }
}
