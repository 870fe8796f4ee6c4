/* What the C programs share. Include it after canopus.h. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                  \
    do {                                                                                  \
        if (!(condition)) {                                                               \
            fprintf(stderr, "%s:%d: %s does not hold\n", __FILE__, __LINE__, #condition); \
            fprintf(stderr, "the last error was: %s\n", canopus_error());                 \
            exit(1);                                                                      \
        }                                                                                 \
    } while (0)

#define OK(call) CHECK((call) == CANOPUS_OK)

/* Declares `name`, a pointer to a zeroed struct that is followed by bytes of all ones. A library whose
 * struct has grown must neither read those nor write them. */
#define FENCED(type, name)                              \
    struct {                                            \
        type value;                                     \
        unsigned char fence[256];                       \
    } name##_fenced;                                    \
    type *name = &name##_fenced.value;                  \
    memset(&name##_fenced, 0xff, sizeof name##_fenced); \
    memset(name, 0, sizeof(type))

static inline void write_file(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    CHECK(file != NULL);
    fputs(text, file);
    CHECK(fclose(file) == 0);
}

/* The one number at `path` of a job's result. */
static inline double number(canopus_pipeline *pipeline, const char *job, int64_t step, const char *path) {
    double value = NAN;
    size_t count = 0;
    OK(canopus_result(pipeline, job, step, path, &value, 1, &count));
    CHECK(count == 1);
    return value;
}
