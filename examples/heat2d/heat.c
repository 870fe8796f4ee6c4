/* A hot square cools on a plate, until the pipeline finds that its peak is below 50 degrees.
 * Valid as C99 and as C++20. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <canopus.h>

enum { ROWS = 48, COLUMNS = 32 };
static double t[ROWS + 2][COLUMNS + 2], next[ROWS + 2][COLUMNS + 2];

int main(int argc, char **argv) {
    int level, rank, ranks;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const size_t first = ROWS * rank / ranks, rows = ROWS * (rank + 1) / ranks - first;
    const int above = rank > 0 ? rank - 1 : MPI_PROC_NULL, below = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 8; j < 16; j++) t[i + 1][j + 1] = first + i >= 18 && first + i < 28 ? 100 : 0;

    canopus_pipeline *pipeline;
    canopus_status status = canopus_open_mpi(argc > 1 ? argv[1] : "pipeline.toml", MPI_COMM_WORLD, &pipeline);
    const canopus_piece piece = {.data = t, .type = CANOPUS_F64, .axes = 2, .shape = {rows + 2, COLUMNS + 2},
                                 .global_shape = {ROWS, COLUMNS}, .offset = {first}, .ghosts_low = {1, 1}, .ghosts_high = {1, 1}};
    double peak = 100;
    int step = 0;
    for (; peak >= 50 && !status; step++) {
        MPI_Sendrecv(t[1], COLUMNS + 2, MPI_DOUBLE, above, 0, t[rows + 1], COLUMNS + 2, MPI_DOUBLE, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        MPI_Sendrecv(t[rows], COLUMNS + 2, MPI_DOUBLE, below, 0, t[0], COLUMNS + 2, MPI_DOUBLE, above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        for (size_t i = 1; i <= rows; i++)
            for (size_t j = 1; j <= COLUMNS; j++)
                next[i][j] = t[i][j] + 0.2 * (t[i - 1][j] + t[i + 1][j] + t[i][j - 1] + t[i][j + 1] - 4 * t[i][j]);
        memcpy(t, next, sizeof t);

        canopus_lend(pipeline, "temperature", &piece);
        status = canopus_step(pipeline, step, 0.2 * step);
        if (!status) status = canopus_result(pipeline, "stats", step, "max", &peak, 1, NULL);
    }
    status |= canopus_finish(pipeline);

    if (rank == 0 && status) fprintf(stderr, "heat: %s\n", canopus_error());
    if (rank == 0 && !status) printf("the peak is %.6f after %d steps\n", peak, step);
    MPI_Finalize();
    return status ? EXIT_FAILURE : EXIT_SUCCESS;
}
