/* Uses canopus.h in one process, rightly and wrongly. Run it in an empty folder. host.c has the kinds of job. */
#include <canopus.h>
#include <math.h>

#include "checks.h"

/* A job with one object for negative values and one for the others: the largest magnitude of each. */
static void start_low(void *user, void *object) { *(double *)object = *(double *)user; }

static int widen(void *user, const double *values, size_t records, size_t width, void *objects) {
    double *largest = objects;
    (void)user;
    for (size_t at = 0; at < records * width; at++) {
        if (values[at] == 666) return 42;
        largest[values[at] >= 0] = fmax(largest[values[at] >= 0], fabs(values[at]));
    }
    return 0;
}

static void keep_larger(void *user, void *object, const void *other) {
    (void)user;
    *(double *)object = fmax(*(double *)object, *(const double *)other);
}

static void report(void *user, const void *objects, double *results) {
    (void)user;
    memcpy(results, objects, 2 * sizeof(double));
}

typedef struct {
    char tag;
    float value;
} Cell;

static const double POINTS[] = {0, 0, 1, 0, 1, 1, 0, 1, 0.5, 0.5};

static void write_store(const char *mode) {
    FILE *file = fopen("p.toml", "w");
    fprintf(file, "run = { mode = '%s', threads = 2 }\njob = [{ kind = 'stats', field = 'a' }, { kind = 'widest', field = 'a' },"
                  "{ kind = 'refactor', field = 'a', store = 's', lossless = true },"
                  "{ name = 'm', kind = 'refactor', field = 'u', store = 's', lossless = true, every = 4 }]", mode);
    fclose(file);
    double lowest = -1, found[2] = {0, 0};
    canopus_job job = {"widest", sizeof(double), 2, 2, &lowest, start_low, widen, keep_larger, report};
    canopus_options options = {.overwrite = 1, .output = "results", .jobs = &job, .job_count = 1};
    canopus_pipeline *pipeline = NULL;
    REFUSED(canopus_open("p.toml", NULL, &pipeline), CANOPUS_USAGE, "unknown kind \"widest\"");
    REFUSED(canopus_open(NULL, &options, &pipeline), CANOPUS_USAGE, "NULL");
    OK(canopus_open("p.toml", &options, &pipeline));

    int64_t triangles[] = {1, 2, 5, 2, 3, 5, 3, 4, 5, 4, 1, 77};
    canopus_mesh mesh = {.vertex_count = 5, .points = POINTS, .triangle_count = 4, .triangles = triangles, .base = 1};
    REFUSED(canopus_lend_mesh(pipeline, "square", &mesh), CANOPUS_USAGE, "vertex 77");
    triangles[11] = 5;
    OK(canopus_lend_mesh(pipeline, "square", &mesh));
    const int16_t u[] = {1, 2, 3, 4, 5};
    OK(canopus_lend(pipeline, "u", &(canopus_piece){.data = u, .type = CANOPUS_I16, .shape = {5}, .mesh = "square"}));

    /* One member of an array of structs, with a ghost at the start of each row; and an empty piece. */
    Cell cells[2][4] = {{{0, 1e9f}, {0, -3}, {0, 2}, {0, 99}}, {{0, 1e9f}, {0, 5}, {0, 0}, {0, 1}}};
    const canopus_piece piece = {.data = &cells[0][0].value, .type = CANOPUS_F32, .axes = 2, .shape = {2, 4},
                                 .ghosts_low = {0, 1}, .byte_strides = {sizeof cells[0], sizeof(Cell)}};
    const float fill = 99;
    OK(canopus_describe(pipeline, "a", &(canopus_attributes){.fill = &fill, .fill_type = CANOPUS_F32, .units = "K"}));
    OK(canopus_lend(pipeline, "a", &piece));
    OK(canopus_lend(pipeline, "a", &(canopus_piece){.type = CANOPUS_F32, .axes = 2, .global_shape = {2, 3}}));
    OK(canopus_step(pipeline, 0, 0.5));
    size_t count;
    const char *json;
    OK(canopus_result(pipeline, "widest", 0, "values", found, 2, &count));
    CHECK(count == 2 && found[0] == 3 && found[1] == 5);
    OK(canopus_result_json(pipeline, "stats", CANOPUS_LATEST, &json));
    CHECK(strstr(json, "\"count\":5,\"missing\":1,\"min\":-3.0"));
    REFUSED(canopus_result(pipeline, "stats", 0, "mx", found, 1, NULL), CANOPUS_USAGE, "no \"mx\"");

    REFUSED(canopus_lend(pipeline, "a", NULL), CANOPUS_USAGE, "NULL");
    REFUSED(canopus_step(pipeline, 1, 1), CANOPUS_USAGE, "the piece is NULL");
    OK(canopus_lend(pipeline, "a", &(canopus_piece){.type = CANOPUS_F32, .axes = 1, .shape = {3}}));
    REFUSED(canopus_step(pipeline, 1, 1), CANOPUS_USAGE, "pointer is null");

    /* A program compiled against a later header works, unless it uses what this library lacks. */
    struct { canopus_piece known; size_t later; } grown = {piece, 1};
    REFUSED(canopus_lend_sized(pipeline, "a", &grown.known, sizeof grown), CANOPUS_USAGE, "this release");
    REFUSED(canopus_step(pipeline, 2, 1), CANOPUS_USAGE, "this release");
    grown.later = 0;
    cells[1][1].value = 666;
    OK(canopus_lend_sized(pipeline, "a", &grown.known, sizeof grown));
    canopus_status stepped = canopus_step(pipeline, 3, 1.5), finished = canopus_finish(pipeline);
    REFUSED(stepped + finished, CANOPUS_JOB, "returned 42");
}

static void read_store(void) {
    canopus_store *store;
    canopus_values *values;
    canopus_view view;
    const char *name;
    const int64_t *steps;
    size_t count;
    REFUSED(canopus_store_open("none", &store), CANOPUS_IO, "none");
    OK(canopus_store_open("s", &store));
    OK(canopus_store_field(store, 0, &name, &steps, &count));
    CHECK(strcmp(name, "a") == 0 && count == 2 && steps[1] == 3);
    OK(canopus_store_field(store, 2, &name, NULL, NULL));
    CHECK(name == NULL);

    OK(canopus_read(store, "a", 0, &(canopus_selection){.level = 1, .axes = 2, .end = {2, 3}}, &values));
    OK(canopus_values_view(values, &view));
    const float *read = view.data;
    CHECK(view.type == CANOPUS_F32 && view.shape[0] == 1 && view.shape[1] == 2 && read[0] == -3 && read[1] == 99 && view.time == 0.5);
    canopus_values_free(values);

    OK(canopus_read(store, "u", CANOPUS_LATEST, &(canopus_selection){.with_mesh = 1}, &values));
    OK(canopus_values_view(values, &view));
    CHECK(view.triangle_count == 4 && view.vertices[4] == 4 && ((const int16_t *)view.data)[4] == 5);
    CHECK(memcmp(view.points, POINTS, sizeof POINTS) == 0);
    canopus_values_free(values);
    REFUSED(canopus_read(store, "a", 1, NULL, &values), CANOPUS_USAGE, "no step 1");
    canopus_values_free(values);
    canopus_store_close(store);
}

static int configure_plainly(void *user, canopus_table *table, canopus_setup *setup) {
    (void)table;
    setup->object_size = sizeof(double);
    setup->results = 1;
    return *(int *)user;
}

/* Counts the records, and fails if it gets what it did not ask for. */
static int count_plainly(void *state, const canopus_run *run, void *objects) {
    *(double *)objects += run->records;
    return state || run->weights || run->indices;
}

static void add(void *state, void *object, const void *other) {
    (void)state;
    *(double *)object += *(const double *)other;
}

static void report_one(void *state, const void *objects, double *results) {
    (void)state;
    results[0] = *(const double *)objects;
}

static void write_jobs(const char *jobs) {
    FILE *file = fopen("p.toml", "w");
    fprintf(file, "run.overwrite = true\nderived.b = '2 * a'\njob = [%s]", jobs);
    fclose(file);
}

static void ask_questions(void) {
    int code = 3;
    double lowest = -1, found[3];
    canopus_kind kind = {.name = "count", .user = &code, .reduce = count_plainly, .merge = add, .report = report_one};
    canopus_job job = {"widest", sizeof(double), 2, 2, &lowest, start_low, widen, keep_larger, report};
    canopus_options options = {.jobs = &job, .job_count = 1};
    canopus_pipeline *pipeline;
    write_jobs("{ kind = 'count', field = 'a', weight = 'a' }");
    REFUSED(canopus_open_with_kinds("p.toml", NULL, NULL, 1, &pipeline), CANOPUS_USAGE, "kinds is NULL");
    REFUSED(canopus_open_with_kinds("p.toml", NULL, &kind, 1, &pipeline), CANOPUS_USAGE, "kind \"count\" is NULL");
    kind.configure = configure_plainly;
    REFUSED(canopus_open_with_kinds("p.toml", NULL, &kind, 1, &pipeline), CANOPUS_USAGE, "returned 3");
    code = 0;
    REFUSED(canopus_open_with_kinds("p.toml", NULL, &kind, 1, &pipeline), CANOPUS_USAGE, "unknown key \"weight\"");
    write_jobs("{ kind = 'count', field = 'a', where = 'a > 0' }, { kind = 'widest', field = 'b', where = 'a < 6' },"
               "{ kind = 'stats', field = 'a' }");
    OK(canopus_open_with_kinds("p.toml", &options, &kind, 1, &pipeline));

    const double a[2][3] = {{-1, 2, 6}, {3, -4, 5}};
    const canopus_piece piece = {.data = a, .type = CANOPUS_F64, .axes = 2, .shape = {2, 3}};
    OK(canopus_first_axis_is_x(pipeline));
    OK(canopus_lend(pipeline, "a", &piece));
    OK(canopus_step(pipeline, 0, 0));
    OK(canopus_result(pipeline, "count", 0, "values", found, 1, NULL));
    CHECK(found[0] == 4);
    OK(canopus_result(pipeline, "widest", 0, "values", found, 2, NULL));
    CHECK(found[0] == 8 && found[1] == 10);
    OK(canopus_result(pipeline, "stats", 0, "max_at.position", found, 3, NULL));
    CHECK(found[0] == 0 && found[1] == 2);

    const char *const *names;
    size_t count;
    CHECK(!canopus_wants(pipeline, "b", 1, 0));
    CHECK(canopus_wants(pipeline, "b", -1, 0) && canopus_wants(pipeline, NULL, 1, 0) && canopus_wants(NULL, "b", 1, 0));
    REFUSED(canopus_wanted(pipeline, -1, 0, &names, &count), CANOPUS_USAGE, "negative");
    REFUSED(canopus_wanted(pipeline, 1, 0, NULL, &count), CANOPUS_USAGE, "NULL");
    REFUSED(canopus_name_axes(pipeline, NULL, "xy"), CANOPUS_USAGE, "NULL");
    REFUSED(canopus_step(pipeline, 1, 0), CANOPUS_USAGE, "name is NULL");
    REFUSED(canopus_checkpoint(NULL), CANOPUS_USAGE, "NULL");
    REFUSED(canopus_table_number(NULL, "a", found), CANOPUS_USAGE, "NULL");
    OK(canopus_finish(pipeline));
}

int main(void) {
    ask_questions();
    write_store("time-sharing");
    write_store("space-sharing");
    read_store();
    REFUSED(canopus_step(NULL, 0, 0), CANOPUS_USAGE, "NULL");
    OK(canopus_finish(NULL));
    canopus_store_close(NULL);
    printf("canopus %s\n", canopus_version());
}
