/* A small simulation with a kind of job of its own: host PIPELINE FIRST_STEP LAST_STEP [AXES]
 *
 * It has the fields a, m and volume on 150 x 240 cells, lends those that are wanted, and ends with a checkpoint.
 * Rank 0 prints the wanted fields of each step, and each rank any error. host.f90 does the same in Fortran, and
 * examples/tests/test_hosts.py holds both to NumPy. Without -DWITH_MPI it runs in one process. */
#ifdef WITH_MPI
#include <mpi.h>
#endif
#include <canopus.h>
#include <math.h>

#include "checks.h"

enum { NX = 150, NY = 240, FIELDS = 3, MAX_EDGES = 8 };
static const char *const NAMES[FIELDS] = {"a", "m", "volume"};

/* The kind "bands" sorts records by their last value, times `scale`, into the bands between `edges`. For each
 * it reports the weighted sum of the first value to the `power`, or with statistic = "mean" the weighted mean,
 * and the place (i, j) of its first record. `negate` and each "double" among `extras` change the first number. */
typedef struct {
    double edges[MAX_EDGES], scale, factor;
    size_t bands;
    int64_t power;
    int is_mean;
    int *live_states;
} Bands;

typedef struct {
    double sum, weight, first, i, j;
} Band;

static int configure(void *user, canopus_table *table, canopus_setup *setup) {
    Bands *job = setup->state = malloc(sizeof *job);
    *job = (Bands){.scale = 1, .factor = 1, .power = 1, .live_states = user};
    ++*job->live_states;
    const double *edges = NULL;
    const char *statistic = "sum", *const *extras = NULL;
    size_t edge_count = 0, extra_count = 0;
    int negate = 0;
    canopus_table_numbers(table, "edges", &edges, &edge_count);
    canopus_table_number(table, "scale", &job->scale);
    canopus_table_integer(table, "power", &job->power);
    canopus_table_flag(table, "negate", &negate);
    canopus_table_text(table, "statistic", &statistic);
    canopus_table_texts(table, "extras", &extras, &extra_count);
    canopus_table_require(table, "edges");
    if (edge_count < 2 || edge_count > MAX_EDGES) return canopus_table_refuse(table, "there must be 2 to 8 edges");

    memcpy(job->edges, edges, edge_count * sizeof *edges);
    job->bands = edge_count - 1;
    job->is_mean = strcmp(statistic, "mean") == 0;
    if (negate) job->factor = -1;
    for (size_t extra = 0; extra < extra_count; extra++)
        if (strcmp(extras[extra], "double") == 0) job->factor *= 2;
    setup->object_size = sizeof(Band);
    setup->keys = job->bands;
    setup->results = 3 * job->bands;
    setup->takes_weights = 1;
    setup->takes_indices = 1;
    return 0;
}

static void init(void *state, void *object) {
    (void)state;
    *(Band *)object = (Band){.first = INFINITY};
}

static void merge(void *state, void *object, const void *other_object) {
    (void)state;
    Band *band = object;
    const Band *other = other_object;
    band->sum += other->sum;
    band->weight += other->weight;
    if (other->first < band->first) *band = (Band){band->sum, band->weight, other->first, other->i, other->j};
}

static int reduce(void *state, const canopus_run *run, void *objects) {
    const Bands *job = state;
    if (job->power < 0) return 7;
    const size_t columns = run->axes == 2 ? run->shape[1] : 1;
    for (size_t record = 0; record < run->records; record++) {
        const double *values = run->values + record * run->width;
        const double key = job->scale * values[run->width - 1], weight = run->weights[record];
        const uint64_t index = run->indices[record];
        for (size_t band = 0; band < job->bands; band++) {
            if (!(job->edges[band] <= key && key < job->edges[band + 1])) continue;
            const Band one = {weight * pow(values[0], job->power), weight, index, index / columns, index % columns};
            merge(state, (Band *)objects + band, &one);
        }
    }
    return 0;
}

static void report(void *state, const void *objects, double *results) {
    const Bands *job = state;
    const Band *bands = objects;
    for (size_t band = 0; band < job->bands; band++) {
        results[3 * band] = job->factor * bands[band].sum / (job->is_mean ? bands[band].weight : 1);
        results[3 * band + 1] = bands[band].i;
        results[3 * band + 2] = bands[band].j;
    }
}

static void release(void *state) {
    --*((Bands *)state)->live_states;
    free(state);
}

static double value_of(int field, int i, int j, int step) {
    if (field == 1) return 1 + (i + 2 * j) % 5;
    if (field == 2) return 0.25;
    return i == 8 && j == 1 ? 1000 : (7 * i + 13 * j + 29 * step) % 101;
}

static canopus_status run_steps(canopus_pipeline *pipeline, int first_step, int last_step, int rank, int ranks) {
    static double values[FIELDS][NX * NY];
    const size_t first = NX * rank / ranks, rows = NX * (rank + 1) / ranks - first;
    canopus_piece piece = {.type = CANOPUS_F64, .axes = 2, .shape = {rows, NY}, .global_shape = {NX, NY}, .offset = {first}};
    for (int step = first_step; step <= last_step; step++) {
        const double time = 0.25 * step;
        const char *const *wanted;
        size_t count;
        OK(canopus_wanted(pipeline, step, time, &wanted, &count));
        if (rank == 0) {
            printf("%d:", step);
            for (size_t name = 0; name < count; name++) printf(" %s", wanted[name]);
            printf("\n");
        }
        for (int field = 0; field < FIELDS; field++) {
            if (!canopus_wants(pipeline, NAMES[field], step, time)) continue;
            if (rank == 0) printf("%d lends %s\n", step, NAMES[field]);
            for (size_t at = 0; at < rows * NY; at++) values[field][at] = value_of(field, first + at / NY, at % NY, step);
            piece.data = values[field];
            OK(canopus_lend(pipeline, NAMES[field], &piece));
        }
        const canopus_status status = canopus_step(pipeline, step, time);
        if (status) return status;
    }
    return canopus_checkpoint(pipeline);
}

int main(int argc, char **argv) {
    int rank = 0, ranks = 1, live_states = 0;
    canopus_options options = {0};
#ifdef WITH_MPI
    int level;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    options = (canopus_options){.uses_mpi = 1, .communicator = MPI_Comm_c2f(MPI_COMM_WORLD)};
#endif
    CHECK(argc >= 4);
    canopus_pipeline *pipeline;
    const canopus_kind kinds[2] = {{"other", &live_states, configure, NULL, reduce, merge, report, release},
                                   {"bands", &live_states, configure, init, reduce, merge, report, release}};
    canopus_status status = canopus_open_with_kinds(argv[1], &options, kinds, 2, &pipeline);
    if (!status) {
        if (argc > 4) OK(canopus_name_axes(pipeline, "a", argv[4]));
        status = run_steps(pipeline, atoi(argv[2]), atoi(argv[3]), rank, ranks);
    }
    if (status) printf("error %d: %s\n", status, canopus_error());
    OK(canopus_finish(pipeline));
    CHECK(live_states == 0);
#ifdef WITH_MPI
    MPI_Finalize();
#endif
}
