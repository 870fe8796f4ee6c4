/* Canopus: analyse and refactor a simulation while it runs. C99, and usable from C++.
 *
 * Every call that can fail returns a status, and canopus_error() then says why. None aborts.
 * A call marked "collective" must be made by all ranks in the same order, and gives all the same answer.
 * A handle is for one thread at a time.
 *
 * Structs may gain members at their end. Start each from zeros, which always mean the default, and use
 * the inline functions, which tell the library the size that you compiled with.
 *
 * Include <mpi.h> before this header to get canopus_open_mpi. */
#ifndef CANOPUS_H
#define CANOPUS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef int canopus_status;
enum {
    CANOPUS_OK = 0,
    CANOPUS_USAGE = 1,         /* a wrong call, option or pipeline file */
    CANOPUS_DATA = 2,          /* stored data is damaged, or of a newer version */
    CANOPUS_IO = 3,            /* the file system, a tier or the memory refused */
    CANOPUS_COMMUNICATION = 4, /* messages between ranks failed */
    CANOPUS_JOB = 5            /* a job failed */
};

typedef int canopus_type;
enum {
    CANOPUS_F32 = 1, CANOPUS_F64, CANOPUS_I8, CANOPUS_I16, CANOPUS_I32, CANOPUS_I64,
    CANOPUS_U8, CANOPUS_U16, CANOPUS_U32, CANOPUS_U64
};

#define CANOPUS_MAX_AXES 4
/* In place of a step: the newest there is. */
#define CANOPUS_LATEST (-1)

/* The message of this thread's last failure. It stays valid until the next one. */
const char *canopus_error(void);
const char *canopus_version(void);

/* ---- Pipelines ---- */

typedef struct canopus_pipeline canopus_pipeline;

/* A job of your own, over `keys` objects of `object_size` bytes each. Objects are copied and sent as
 * bytes, so they hold no pointers. The callbacks run on several threads at once, each on objects of its
 * own, and must not throw or jump out. For options, weights or indices, use a canopus_kind. */
typedef struct {
    const char *kind; /* its name in pipeline files */
    size_t object_size;
    size_t keys;    /* 0 means 1 */
    size_t results; /* how many numbers `report` writes; the result is {"values": [...]} */
    void *user;     /* passed to each callback */
    /* Makes an object that has seen no record. If this is NULL, that is all zeros. */
    void (*init)(void *user, void *object);
    /* Adds `records` records of `width` values each to the array `objects`. A missing value is NaN or
     * infinite. Anything but 0 fails the job for this step, on all ranks. */
    int (*reduce)(void *user, const double *values, size_t records, size_t width, void *objects);
    /* Adds the object `other` to `object`. */
    void (*merge)(void *user, void *object, const void *other);
    void (*report)(void *user, const void *objects, double *results);
} canopus_job;

typedef struct {
    int uses_mpi;
    int communicator;   /* with uses_mpi: its handle from MPI_Comm_c2f */
    const char *output; /* overrides the file's */
    int overwrite;      /* as overwrite = true in the file */
    size_t threads;     /* overrides the file's */
    const canopus_job *jobs;
    size_t job_count;
} canopus_options;

/* Part of a field, where it lies in your memory. */
typedef struct {
    const void *data; /* the value whose indices are all 0, ghost or not; may be NULL if there is none */
    canopus_type type;
    int axes;
    size_t shape[CANOPUS_MAX_AXES];        /* with the ghost cells */
    size_t global_shape[CANOPUS_MAX_AXES]; /* without; all zeros means that this piece is the field */
    size_t offset[CANOPUS_MAX_AXES];       /* the global indices of the first cell that is no ghost */
    size_t ghosts_low[CANOPUS_MAX_AXES];
    size_t ghosts_high[CANOPUS_MAX_AXES];
    ptrdiff_t byte_strides[CANOPUS_MAX_AXES]; /* all zeros means packed */
    int column_major;                         /* when packed: the first axis varies fastest */
    /* For a value at each vertex of this rank's piece of a mesh: its name. Of the shapes and offsets,
     * only shape[0] then counts. */
    const char *mesh;
} canopus_piece;

/* What a field's values mean. A store keeps it. */
typedef struct {
    const void *fill; /* points to a value that stands for "missing" */
    canopus_type fill_type;
    int axes; /* how many of origin and spacing are given */
    double origin[CANOPUS_MAX_AXES];
    double spacing[CANOPUS_MAX_AXES];
    const char *units;
} canopus_attributes;

/* This rank's piece of a triangle mesh. Each triangle is on one rank, and one rank owns each vertex. */
typedef struct {
    size_t vertex_count;
    const double *points; /* x and y of each vertex */
    size_t triangle_count;
    const int64_t *triangles; /* three of this piece's vertices for each */
    const int64_t *numbers;   /* the global number of each vertex; NULL if the piece is the whole mesh */
    const uint8_t *owned;     /* not 0 for each vertex that this rank owns; NULL means all */
    int base;                 /* the first index and the first number: 0, or 1 as in Fortran */
} canopus_mesh;

canopus_status canopus_open_sized(const char *file, const canopus_options *options, size_t options_size,
                                  size_t job_size, canopus_pipeline **pipeline);
canopus_status canopus_lend_sized(canopus_pipeline *pipeline, const char *field, const canopus_piece *piece, size_t size);
canopus_status canopus_describe_sized(canopus_pipeline *pipeline, const char *field,
                                      const canopus_attributes *attributes, size_t size);
canopus_status canopus_lend_mesh_sized(canopus_pipeline *pipeline, const char *name, const canopus_mesh *mesh, size_t size);

/* Opens a pipeline file. With NULL for the options, it runs in this process alone. Collective. */
static inline canopus_status canopus_open(const char *file, const canopus_options *options, canopus_pipeline **pipeline) {
    return canopus_open_sized(file, options, sizeof(canopus_options), sizeof(canopus_job), pipeline);
}

#ifdef MPI_VERSION
/* Opens a pipeline file on a duplicate of `communicator`. Collective. */
static inline canopus_status canopus_open_mpi(const char *file, MPI_Comm communicator, canopus_pipeline **pipeline) {
    canopus_options options = {1, 0, NULL, 0, 0, NULL, 0};
    int has_started = 0, has_ended = 0;
    MPI_Initialized(&has_started);
    MPI_Finalized(&has_ended);
    if (has_started && !has_ended) options.communicator = (int)MPI_Comm_c2f(communicator);
    return canopus_open(file, &options, pipeline);
}
#endif

/* Lends a piece for the next step. Nothing is copied: its memory must stay as it is until that
 * canopus_step returns. A rank may lend several pieces of a field; one without data lends an empty one.
 * A failure here also fails that step on all ranks, so go on to call it. */
static inline canopus_status canopus_lend(canopus_pipeline *pipeline, const char *field, const canopus_piece *piece) {
    return canopus_lend_sized(pipeline, field, piece, sizeof(canopus_piece));
}

/* Sets a field's attributes, for all later steps. All ranks must set them alike. */
static inline canopus_status canopus_describe(canopus_pipeline *pipeline, const char *field,
                                              const canopus_attributes *attributes) {
    return canopus_describe_sized(pipeline, field, attributes, sizeof(canopus_attributes));
}

/* Names a grid's axes in their order, for all later steps: "xyz", or "-yx" if the first is no direction in
 * space. Positions, derivatives, pictures and exports follow the names. Without names, or after NULL, the
 * last axis is x, the one before it y, and the one before that z. All ranks must name them alike. Wrong
 * names fail the step that reads the field. */
canopus_status canopus_name_axes(canopus_pipeline *pipeline, const char *field, const char *axes);

/* Makes the axes x, y and z in that order, as in Fortran, for all fields whose axes have no names. A fourth
 * is no direction. All ranks must call it, or none. */
canopus_status canopus_first_axis_is_x(canopus_pipeline *pipeline);

/* Copies a mesh, once, for the fields of all later steps. Collective. */
static inline canopus_status canopus_lend_mesh(canopus_pipeline *pipeline, const char *name, const canopus_mesh *mesh) {
    return canopus_lend_mesh_sized(pipeline, name, mesh, sizeof(canopus_mesh));
}

/* 1 if canopus_step may read `field` at this step and time, and 0 if it need not be lent. It does not
 * communicate. Until a step has run, "x", "y", "z" and "volume" give 1, since only lending them says that
 * they are not the grid's. A wrong argument gives 1 too, and is refused when you lend or step. */
int canopus_wants(const canopus_pipeline *pipeline, const char *field, int64_t step, double time);

/* The names, in order, of the fields that canopus_step may read at this step and time. They are valid until
 * the next canopus_wanted or canopus_finish. "x", "y", "z" and "volume" are among them only once they have
 * been lent. It does not communicate. */
canopus_status canopus_wanted(canopus_pipeline *pipeline, int64_t step, double time, const char *const **names,
                              size_t *count);

/* Runs the jobs on what has been lent, which is then forgotten. After a failure the next step can run.
 * Collective. */
canopus_status canopus_step(canopus_pipeline *pipeline, int64_t step, double time);

/* Copies up to `capacity` numbers at `path` of a job's result, such as "max" or "centroids.0", with NaN
 * for null. `count`, unless NULL, gets how many there are: 0 if the job has no result at that step, and
 * `values` is then left alone. A named step is waited for; CANOPUS_LATEST is not. Collective. */
canopus_status canopus_result(canopus_pipeline *pipeline, const char *job, int64_t step, const char *path,
                              double *values, size_t capacity, size_t *count);

/* As canopus_result, as JSON text that is valid until the next call on the pipeline; NULL if there is none. */
canopus_status canopus_result_json(canopus_pipeline *pipeline, const char *job, int64_t step, const char **json);

/* Saves the built-in jobs' state after the last step. Call it when the simulation writes a checkpoint. A
 * later run takes up the newest one from before its first step, on any number of ranks. Collective. */
canopus_status canopus_checkpoint(canopus_pipeline *pipeline);

/* Waits for the analytics, and frees the pipeline even if they failed. Call it before MPI_Finalize.
 * NULL is allowed. Collective. */
canopus_status canopus_finish(canopus_pipeline *pipeline);

/* ---- Jobs with options, weights and indices ---- */

/* One [[job]] table of the pipeline file. */
typedef struct canopus_table canopus_table;

/* What a kind's `configure` says of one job. It starts as zeros. */
typedef struct {
    void *state; /* passed to this job's other callbacks: the place for its options */
    size_t object_size;
    size_t keys;       /* 0 means 1 */
    size_t results;    /* how many numbers `report` writes; the result is {"values": [...]} */
    int takes_weights; /* only then may the file give the job a `weight` */
    int takes_indices;
} canopus_setup;

/* Some records, in the order of the simulation's memory. Those that `where` leaves out are not among them. */
typedef struct {
    const double *values; /* `width` for each record; NaN or infinite if missing, or if its weight is */
    size_t records;
    size_t width;
    const double *weights; /* with takes_weights, one for each record: 1 if the file gives none. Else NULL. */
    /* With takes_indices, each record's number in the row-major order of `shape`, or on a mesh its vertex
     * number, from 0. Else NULL. */
    const uint64_t *indices;
    int axes;
    size_t shape[CANOPUS_MAX_AXES]; /* the whole field's; with `record` in the file, the number of records */
} canopus_run;

/* A kind of job of your own. Its objects and its `init`, `reduce`, `merge` and `report` are as a canopus_job's,
 * so they run on several threads at once, and must only read the state. */
typedef struct {
    const char *name; /* in pipeline files */
    void *user;       /* passed to `configure` */
    /* Reads one job's options, and fills `setup`. It runs on each rank while the pipeline opens, on the calling
     * thread, and may run more than once for a job. Anything but 0 fails the opening, on all ranks. */
    int (*configure)(void *user, canopus_table *table, canopus_setup *setup);
    void (*init)(void *state, void *object); /* may be NULL */
    int (*reduce)(void *state, const canopus_run *run, void *objects);
    void (*merge)(void *state, void *object, const void *other);
    void (*report)(void *state, const void *objects, double *results);
    /* Frees a state, on any thread. Unless it or the state is NULL, it runs once for each `configure`, even a
     * failed one, by the end of canopus_finish or of a failed opening. */
    void (*release)(void *state);
} canopus_kind;

/* For `configure`. Each reads the value of `key`, and leaves yours alone if the table has none, so set the
 * default first. A key that nothing reads is an error. A failure here fails the opening, with the line of the
 * file, whatever `configure` returns. Texts and lists are valid until it returns. */
canopus_status canopus_table_number(canopus_table *table, const char *key, double *value);
canopus_status canopus_table_integer(canopus_table *table, const char *key, int64_t *value);
canopus_status canopus_table_flag(canopus_table *table, const char *key, int *value);
canopus_status canopus_table_text(canopus_table *table, const char *key, const char **text);
/* The file may give a list of one as its item. */
canopus_status canopus_table_numbers(canopus_table *table, const char *key, const double **values, size_t *count);
canopus_status canopus_table_texts(canopus_table *table, const char *key, const char *const **texts, size_t *count);
/* Fails if the table lacks `key`. */
canopus_status canopus_table_require(canopus_table *table, const char *key);
/* Fails with your own message, for a value that the job cannot take. */
canopus_status canopus_table_refuse(canopus_table *table, const char *message);

canopus_status canopus_open_with_kinds_sized(const char *file, const canopus_options *options, size_t options_size,
                                             size_t job_size, const canopus_kind *kinds, size_t kind_count,
                                             size_t kind_size, canopus_pipeline **pipeline);

/* As canopus_open, for a file that may name these kinds. Collective. */
static inline canopus_status canopus_open_with_kinds(const char *file, const canopus_options *options,
                                                     const canopus_kind *kinds, size_t kind_count,
                                                     canopus_pipeline **pipeline) {
    return canopus_open_with_kinds_sized(file, options, sizeof(canopus_options), sizeof(canopus_job), kinds, kind_count,
                                         sizeof(canopus_kind), pipeline);
}

/* ---- Reading a store ---- */

typedef struct canopus_store canopus_store;
typedef struct canopus_values canopus_values;

typedef struct {
    size_t level;
    double tolerance; /* absolute; 0 means as exact as the store is */
    int axes;         /* on a grid: how many of start and end are given; 0 means the whole field */
    size_t start[CANOPUS_MAX_AXES]; /* full-resolution indices */
    size_t end[CANOPUS_MAX_AXES];
    int has_area; /* on a mesh: only the vertices from low to high */
    double low[2];
    double high[2];
    int with_mesh; /* on a mesh: fetch the points and the triangles too */
} canopus_selection;

/* What a read returned. Its pointers are valid until the values are freed. */
typedef struct {
    const void *data; /* row-major */
    canopus_type type;
    int axes;
    size_t shape[CANOPUS_MAX_AXES];
    double error_bound;
    uint64_t bytes_read;
    int64_t step;
    double time;
    size_t levels;            /* how many the store has above full resolution */
    const uint64_t *vertices; /* on a mesh: each value's vertex number at full resolution */
    const double *points;     /* with_mesh: x and y of each value's vertex */
    const uint32_t *triangles;
    size_t triangle_count;
} canopus_view;

canopus_status canopus_store_open(const char *path, canopus_store **store);
/* NULL is allowed. */
void canopus_store_close(canopus_store *store);

/* The name and the steps of field `index`, valid until the store is closed. Past the last field, the
 * name is NULL. */
canopus_status canopus_store_field(const canopus_store *store, size_t index, const char **name,
                                   const int64_t **steps, size_t *step_count);

canopus_status canopus_read_sized(const canopus_store *store, const char *field, int64_t step,
                                  const canopus_selection *selection, size_t size, canopus_values **values);
canopus_status canopus_values_view_sized(const canopus_values *values, canopus_view *view, size_t size);

/* Reads a field at a step, or at CANOPUS_LATEST. NULL for the selection means all of it. */
static inline canopus_status canopus_read(const canopus_store *store, const char *field, int64_t step,
                                          const canopus_selection *selection, canopus_values **values) {
    return canopus_read_sized(store, field, step, selection, sizeof(canopus_selection), values);
}

static inline canopus_status canopus_values_view(const canopus_values *values, canopus_view *view) {
    return canopus_values_view_sized(values, view, sizeof(canopus_view));
}

/* NULL is allowed. */
void canopus_values_free(canopus_values *values);

#ifdef __cplusplus
}
#endif
#endif
