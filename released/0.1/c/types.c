/* Every type of value, on the most axes, and the statuses of wrong calls. */
#include <canopus.h>

#include "checks.h"

/* Lends `value` as a field of its own, and expects it from a job and from the store. */
static void round_trip(canopus_type type, const void *value, size_t size, double expected) {
    canopus_options options = {0};
    options.overwrite = 1;
    canopus_pipeline *pipeline = NULL;
    OK(canopus_open("p.toml", &options, &pipeline));
    canopus_piece piece = {.data = value, .type = type, .axes = CANOPUS_MAX_AXES, .shape = {1, 1, 1, 1}};
    OK(canopus_lend(pipeline, "a", &piece));
    OK(canopus_step(pipeline, 0, 0.0));
    CHECK(number(pipeline, "stats", 0, "max") == expected);
    OK(canopus_finish(pipeline));

    canopus_store *store = NULL;
    canopus_values *values = NULL;
    canopus_view view = {0};
    OK(canopus_store_open("s", &store));
    OK(canopus_read(store, "a", 0, NULL, &values));
    OK(canopus_values_view(values, &view));
    CHECK(view.type == type && view.axes == CANOPUS_MAX_AXES && memcmp(view.data, value, size) == 0);
    canopus_values_free(values);
    canopus_store_close(store);
}

#define ROUND_TRIP(code, type, literal)                        \
    do {                                                       \
        const type value = literal;                            \
        round_trip(code, &value, sizeof value, (double)value); \
    } while (0)

static void wrong_calls(void) {
    canopus_pipeline *pipeline = NULL;
    write_file("wrong.toml", "job = [{ kind = 'no-such-kind', field = 'a' }]");
    CHECK(canopus_open("wrong.toml", NULL, &pipeline) == CANOPUS_USAGE);
    CHECK(strlen(canopus_error()) > 0);

    /* No folder can be made inside a file. */
    canopus_options options = {.output = "p.toml/out"};
    CHECK(canopus_open("p.toml", &options, &pipeline) == CANOPUS_IO);

    canopus_store *store = NULL;
    CHECK(canopus_store_open(".", &store) == CANOPUS_DATA);
    /* Nothing that a program can do on purpose gives this one. */
    CHECK(CANOPUS_COMMUNICATION == 4);

    OK(canopus_finish(NULL));
    canopus_store_close(NULL);
    canopus_values_free(NULL);
}

int main(void) {
    unsigned major, minor, patch;
    CHECK(sscanf(canopus_version(), "%u.%u.%u", &major, &minor, &patch) == 3);
    write_file("p.toml", "job = [{ kind = 'stats', field = 'a' },\n"
                         "       { kind = 'refactor', field = 'a', store = 's', lossless = true }]");
    ROUND_TRIP(CANOPUS_F32, float, -1.5f);
    ROUND_TRIP(CANOPUS_F64, double, -0.1);
    ROUND_TRIP(CANOPUS_I8, int8_t, INT8_MIN);
    ROUND_TRIP(CANOPUS_I16, int16_t, INT16_MIN);
    ROUND_TRIP(CANOPUS_I32, int32_t, INT32_MIN);
    ROUND_TRIP(CANOPUS_I64, int64_t, INT64_MIN);
    ROUND_TRIP(CANOPUS_U8, uint8_t, UINT8_MAX);
    ROUND_TRIP(CANOPUS_U16, uint16_t, UINT16_MAX);
    ROUND_TRIP(CANOPUS_U32, uint32_t, UINT32_MAX);
    ROUND_TRIP(CANOPUS_U64, uint64_t, UINT64_MAX);
    wrong_calls();
    return 0;
}
