/* Jobs of one's own, and the options of a pipeline. */
#include <canopus.h>

#include "checks.h"

/* The product of each member of the records. Its identity is not all zeros. */
static void start_product(void *user, void *object) {
    (void)user;
    *(double *)object = 1;
}

static int reduce_products(void *user, const double *values, size_t records, size_t width, void *objects) {
    (void)user;
    double *products = objects;
    for (size_t i = 0; i < records * width; i++) {
        if (values[i] < 0) return 1;
        products[i % width] *= values[i];
    }
    return 0;
}

static void merge_product(void *user, void *object, const void *other) {
    (void)user;
    *(double *)object *= *(const double *)other;
}

static void report_products(void *user, const void *objects, double *results) {
    const double *products = objects;
    results[0] = products[0];
    results[1] = products[1];
    results[2] = *(const double *)user;
}

/* The number of records, with the defaults: one key, and an object that starts from zeros. */
static int reduce_count(void *user, const double *values, size_t records, size_t width, void *objects) {
    (void)user, (void)values, (void)width;
    *(size_t *)objects += records;
    return 0;
}

static void merge_count(void *user, void *object, const void *other) {
    (void)user;
    *(size_t *)object += *(const size_t *)other;
}

static void report_count(void *user, const void *objects, double *results) {
    (void)user;
    results[0] = (double)*(const size_t *)objects;
}

/* Two pieces, so that there are objects to merge. */
static canopus_status step_on(canopus_pipeline *pipeline, int64_t step, const double values[4]) {
    for (size_t first = 0; first < 4; first += 2) {
        canopus_piece piece = {
            .data = values + first, .type = CANOPUS_F64, .axes = 1, .shape = {2}, .global_shape = {4}, .offset = {first}};
        OK(canopus_lend(pipeline, "a", &piece));
    }
    return canopus_step(pipeline, step, 0.0);
}

static void run(const canopus_options *options) {
    canopus_pipeline *pipeline = NULL;
    OK(canopus_open("p.toml", options, &pipeline));
    OK(step_on(pipeline, 0, (const double[]){2, 3, 5, 7}));
    double found[4] = {0};
    size_t count = 0;
    OK(canopus_result(pipeline, "products", 0, "values", found, 4, &count));
    CHECK(count == 3 && found[0] == 10 && found[1] == 21 && found[2] == 42);
    CHECK(number(pipeline, "count", 0, "values.0") == 4);

    CHECK(step_on(pipeline, 1, (const double[]){2, 3, 5, -7}) == CANOPUS_JOB);
    OK(step_on(pipeline, 3, (const double[]){1, 1, 1, 1}));
    OK(canopus_result(pipeline, "count", 3, "values", found, 4, &count));
    CHECK(count == 0 && found[0] == 10);
    const char *json = "";
    OK(canopus_result_json(pipeline, "count", 3, &json));
    CHECK(json == NULL);
    OK(canopus_result(pipeline, "products", 3, "values", found, 1, NULL));
    CHECK(found[0] == 1 && found[1] == 21);
    OK(canopus_finish(pipeline));
}

int main(void) {
    write_file("p.toml", "job = [{ kind = 'products', field = 'a', record = 2 },\n"
                         "       { kind = 'count', field = 'a', every = 2 }]");
    double answer = 42;
    /* Two in one array, so that the library must step by the size that this was compiled with. */
    const canopus_job jobs[2] = {
        {.kind = "products",
         .object_size = sizeof(double),
         .keys = 2,
         .results = 3,
         .user = &answer,
         .init = start_product,
         .reduce = reduce_products,
         .merge = merge_product,
         .report = report_products},
        {.kind = "count",
         .object_size = sizeof(size_t),
         .results = 1,
         .reduce = reduce_count,
         .merge = merge_count,
         .report = report_count},
    };
    FENCED(canopus_options, options);
    options->output = "elsewhere";
    options->threads = 2;
    options->jobs = jobs;
    options->job_count = 2;
    run(options);
    FILE *results = fopen("elsewhere/results.jsonl", "r");
    CHECK(results != NULL);
    fclose(results);

    options->overwrite = 1;
    run(options);

    /* The number of threads changes no result, so only a refusal shows that it is read. */
    options->threads = 100000000;
    canopus_pipeline *pipeline = NULL;
    CHECK(canopus_open("p.toml", options, &pipeline) == CANOPUS_USAGE);
    return 0;
}
