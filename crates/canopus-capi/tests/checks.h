/* What the C tests share. Include it after canopus.h. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                      \
    if (!(condition)) {                                                                       \
        fprintf(stderr, "line %d: %s fails (%s)\n", __LINE__, #condition, canopus_error());   \
        exit(1);                                                                              \
    }
#define OK(call) CHECK((call) == CANOPUS_OK)
#define REFUSED(call, status, cause) CHECK((call) == (status) && strstr(canopus_error(), cause))
