/* The nine analytics as a skilled programmer would write them by hand, with MPI and OpenMP.
 *
 * Each takes this rank's n values of an array that is cut evenly over MPI_COMM_WORLD, and writes its
 * answer to `out`. They assume what such a programmer knows of the data: nothing is missing, values lie
 * within the range, and the parameters are constants. Those are the Smart paper's. */
#include <math.h>
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

enum { WINDOW = 25, REACH = WINDOW / 2 };
static const double LOW = -4.0, HIGH = 4.0;

static inline void sum_over_ranks(double *values, int count) {
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
}

/* The values around both ends of this rank's part: REACH from the neighbour, and 2 * REACH of its own. */
typedef struct {
    double low[3 * REACH], high[3 * REACH];
    int is_first, is_last;
} Ends;

static inline Ends exchange_ends(const double *a, long n) {
    int rank, size;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    Ends ends = {.is_first = rank == 0, .is_last = rank == size - 1};
    int below = ends.is_first ? MPI_PROC_NULL : rank - 1, above = ends.is_last ? MPI_PROC_NULL : rank + 1;
    memcpy(ends.low + REACH, a, sizeof(double[2 * REACH]));
    memcpy(ends.high, a + n - 2 * REACH, sizeof(double[2 * REACH]));
    MPI_Sendrecv(a, REACH, MPI_DOUBLE, below, 0, ends.high + 2 * REACH, REACH, MPI_DOUBLE, above, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(a + n - REACH, REACH, MPI_DOUBLE, above, 1, ends.low, REACH, MPI_DOUBLE, below, 1,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return ends;
}
