/* Two ranks lend a square of two triangles, and read it back.
 *
 *   3 - 4    Rank 0 has the lower triangle and owns its three vertices.
 *   | / |    Rank 1 has the upper one, and owns only vertex 3.
 *   1 - 2    Numbers count from 1. */
#include <mpi.h>

#include <canopus.h>

#include "checks.h"

static void write_store(int rank) {
    static const double points[2][6] = {{0, 0, 2, 0, 2, 1}, {0, 0, 2, 1, 0, 1}};
    static const int64_t numbers[2][3] = {{1, 2, 4}, {1, 4, 3}};
    static const uint8_t owned[2][3] = {{1, 1, 1}, {0, 0, 1}};
    static const float values[2][3] = {{10, 20, 40}, {10, 40, 30}};
    static const int64_t triangle[3] = {1, 2, 3};

    canopus_pipeline *pipeline = NULL;
    OK(canopus_open_mpi("p.toml", MPI_COMM_WORLD, &pipeline));
    FENCED(canopus_mesh, mesh);
    mesh->vertex_count = 3;
    mesh->points = points[rank];
    mesh->triangle_count = 1;
    mesh->triangles = triangle;
    mesh->numbers = numbers[rank];
    mesh->owned = owned[rank];
    mesh->base = 1;
    OK(canopus_lend_mesh(pipeline, "square", mesh));
    canopus_piece piece = {.data = values[rank], .type = CANOPUS_F32, .shape = {3}, .mesh = "square"};
    OK(canopus_lend(pipeline, "a", &piece));
    OK(canopus_step(pipeline, 0, 0.0));
    CHECK(number(pipeline, "stats", 0, "count") == 4);
    CHECK(fabs(number(pipeline, "stats", 0, "mean") - 25) < 1e-12);
    OK(canopus_finish(pipeline));
}

/* The box holds the right edge of the square, and then all of it. */
static void read_store(void) {
    canopus_store *store = NULL;
    canopus_values *values = NULL;
    canopus_view view = {0};
    OK(canopus_store_open("s", &store));
    FENCED(canopus_selection, selection);
    selection->has_area = 1;
    selection->low[0] = 1.5;
    selection->low[1] = -0.5;
    selection->high[0] = 2.5;
    selection->high[1] = 1.25;
    OK(canopus_read(store, "a", 0, selection, &values));
    OK(canopus_values_view(values, &view));
    CHECK(view.type == CANOPUS_F32 && view.shape[0] == 2 && view.points == NULL);
    CHECK(view.vertices[0] == 1 && view.vertices[1] == 3);
    CHECK(((const float *)view.data)[0] == 20 && ((const float *)view.data)[1] == 40);
    canopus_values_free(values);

    selection->low[0] = -0.5;
    selection->with_mesh = 1;
    OK(canopus_read(store, "a", 0, selection, &values));
    OK(canopus_values_view(values, &view));
    const double points[8] = {0, 0, 2, 0, 0, 1, 2, 1};
    CHECK(view.shape[0] == 4 && view.triangle_count == 2);
    for (int i = 0; i < 8; i++) CHECK(view.points[i] == points[i]);
    int uses[4] = {0};
    for (int i = 0; i < 6; i++) {
        CHECK(view.triangles[i] < 4);
        uses[view.triangles[i]]++;
    }
    CHECK(uses[0] == 2 && uses[1] == 1 && uses[2] == 1 && uses[3] == 2);
    canopus_values_free(values);
    canopus_store_close(store);
}

/* On MPI_COMM_SELF each rank has a pipeline of its own. Its mesh needs no numbers and no owners. */
static void run_apart(int rank) {
    canopus_options options = {
        .uses_mpi = 1, .communicator = (int)MPI_Comm_c2f(MPI_COMM_SELF), .output = rank ? "second" : "first"};
    canopus_pipeline *pipeline = NULL;
    OK(canopus_open("apart.toml", &options, &pipeline));
    const double points[6] = {0, 0, 1, 0, 0, 1};
    const int64_t triangle[3] = {0, 1, 2};
    canopus_mesh mesh = {.vertex_count = 3, .points = points, .triangle_count = 1, .triangles = triangle};
    OK(canopus_lend_mesh(pipeline, "own", &mesh));
    const int32_t values[3] = {rank, rank, rank};
    canopus_piece piece = {.data = values, .type = CANOPUS_I32, .shape = {3}, .mesh = "own"};
    OK(canopus_lend(pipeline, "a", &piece));
    OK(canopus_step(pipeline, 0, 0.0));
    CHECK(number(pipeline, "stats", 0, "max") == rank);
    OK(canopus_finish(pipeline));
}

int main(int argc, char **argv) {
    int provided, rank;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) {
        write_file("p.toml", "job = [{ kind = 'stats', field = 'a' },\n"
                             "       { kind = 'refactor', field = 'a', store = 's', lossless = true }]");
        write_file("apart.toml", "job = [{ kind = 'stats', field = 'a' }]");
    }
    MPI_Barrier(MPI_COMM_WORLD);
    write_store(rank);
    read_store();
    run_apart(rank);
    MPI_Finalize();
    return 0;
}
