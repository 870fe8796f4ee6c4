/* Lends a grid in two pieces, and reads it back. grid_check.py looks at the attributes. */
#include <canopus.h>

#include "checks.h"

enum { ROWS = 6, COLUMNS = 8, FILL = -99 };

static double original(size_t row, size_t column) { return 10.0 * (double)row + (double)column + 0.25; }

static void describe(canopus_pipeline *pipeline) {
    const int16_t fill = FILL;
    FENCED(canopus_attributes, attributes);
    attributes->fill = &fill;
    attributes->fill_type = CANOPUS_I16;
    attributes->axes = 2;
    attributes->origin[0] = 100;
    attributes->origin[1] = 200;
    attributes->spacing[0] = 0.5;
    attributes->spacing[1] = 0.25;
    attributes->units = "K";
    OK(canopus_describe(pipeline, "t", attributes));
}

/* Rows 0 and 1 lie column by column, among ghost cells. */
static void lend_upper_rows(canopus_pipeline *pipeline) {
    static double by_columns[COLUMNS + 2][2 + 4];
    for (size_t column = 0; column < COLUMNS; column++)
        for (size_t row = 0; row < 2; row++) by_columns[column + 2][row + 1] = original(row, column);
    by_columns[2][1] = FILL;

    FENCED(canopus_piece, piece);
    piece->data = by_columns;
    piece->type = CANOPUS_F64;
    piece->axes = 2;
    piece->shape[0] = 2 + 4;
    piece->shape[1] = COLUMNS + 2;
    piece->global_shape[0] = ROWS;
    piece->global_shape[1] = COLUMNS;
    piece->ghosts_low[0] = 1;
    piece->ghosts_low[1] = 2;
    piece->ghosts_high[0] = 3;
    piece->column_major = 1;
    OK(canopus_lend(pipeline, "t", piece));
}

/* The other rows are one member of an array of structs. */
static void lend_lower_rows(canopus_pipeline *pipeline) {
    static struct {
        double other, t;
    } cells[ROWS - 2][COLUMNS];
    for (size_t row = 2; row < ROWS; row++)
        for (size_t column = 0; column < COLUMNS; column++) cells[row - 2][column].t = original(row, column);

    FENCED(canopus_piece, piece);
    piece->data = &cells[0][0].t;
    piece->type = CANOPUS_F64;
    piece->axes = 2;
    piece->shape[0] = ROWS - 2;
    piece->shape[1] = COLUMNS;
    piece->global_shape[0] = ROWS;
    piece->global_shape[1] = COLUMNS;
    piece->offset[0] = 2;
    piece->byte_strides[0] = sizeof cells[0];
    piece->byte_strides[1] = sizeof cells[0][0];
    OK(canopus_lend(pipeline, "t", piece));
}

static void write_store(void) {
    write_file("p.toml", "job = [{ kind = 'stats', field = 't' },\n"
                         "       { kind = 'refactor', field = 't', store = 's', abs = [0.5, 1e-6], levels = 2 }]");
    canopus_pipeline *pipeline = NULL;
    OK(canopus_open("p.toml", NULL, &pipeline));
    describe(pipeline);
    for (int64_t step = 3; step <= 5; step += 2) {
        lend_upper_rows(pipeline);
        lend_lower_rows(pipeline);
        OK(canopus_step(pipeline, step, 0.5 * (double)step));
    }
    CHECK(number(pipeline, "stats", 3, "missing") == 1);
    CHECK(number(pipeline, "stats", CANOPUS_LATEST, "max") == original(ROWS - 1, COLUMNS - 1));
    const char *json = NULL;
    OK(canopus_result_json(pipeline, "stats", 5, &json));
    CHECK(json != NULL && strstr(json, "\"variance\"") != NULL);
    OK(canopus_finish(pipeline));
}

static void list_fields(const canopus_store *store) {
    const char *name = NULL;
    const int64_t *steps = NULL;
    size_t count = 0;
    OK(canopus_store_field(store, 0, &name, &steps, &count));
    CHECK(strcmp(name, "t") == 0 && count == 2 && steps[0] == 3 && steps[1] == 5);
    OK(canopus_store_field(store, 1, &name, &steps, &count));
    CHECK(name == NULL);
}

static void read_all(const canopus_store *store) {
    canopus_values *values = NULL;
    FENCED(canopus_view, view);
    OK(canopus_read(store, "t", CANOPUS_LATEST, NULL, &values));
    OK(canopus_values_view(values, view));
    for (size_t i = 0; i < sizeof view_fenced.fence; i++) CHECK(view_fenced.fence[i] == 0xff);
    CHECK(view->type == CANOPUS_F64 && view->axes == 2 && view->shape[0] == ROWS && view->shape[1] == COLUMNS);
    CHECK(view->error_bound == 1e-6 && view->bytes_read > 0);
    CHECK(view->step == 5 && view->time == 2.5 && view->levels == 2);
    CHECK(view->vertices == NULL && view->points == NULL && view->triangles == NULL && view->triangle_count == 0);
    const double *data = view->data;
    CHECK(data[0] == FILL);
    for (size_t i = 1; i < ROWS * COLUMNS; i++) CHECK(fabs(data[i] - original(i / COLUMNS, i % COLUMNS)) <= 1e-6);
    canopus_values_free(values);
}

static void read_part(const canopus_store *store) {
    FENCED(canopus_selection, selection);
    selection->level = 1;
    selection->tolerance = 0.75;
    selection->axes = 2;
    selection->start[0] = 2;
    selection->start[1] = 1;
    selection->end[0] = 6;
    selection->end[1] = 7;
    canopus_values *values = NULL;
    canopus_view view = {0};
    OK(canopus_read(store, "t", 3, selection, &values));
    OK(canopus_values_view(values, &view));
    CHECK(view.step == 3 && view.error_bound == 0.5 && view.shape[0] == 2 && view.shape[1] == 3);
    const double *data = view.data;
    for (size_t i = 0; i < 6; i++) CHECK(fabs(data[i] - original(2 + i / 3 * 2, 2 + i % 3 * 2)) <= 0.5);
    canopus_values_free(values);
}

int main(void) {
    write_store();
    canopus_store *store = NULL;
    OK(canopus_store_open("s", &store));
    list_fields(store);
    read_all(store);
    read_part(store);
    canopus_store_close(store);
    return 0;
}
