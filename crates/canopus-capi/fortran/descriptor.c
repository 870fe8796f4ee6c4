/* Lends a Fortran array by its descriptor, so that a section with strides is not copied either. */
#include <ISO_Fortran_binding.h>

#include "canopus.h"

canopus_status canopus_lend_descriptor(canopus_pipeline *pipeline, const char *field, const CFI_cdesc_t *array,
                                       canopus_piece *piece) {
    piece->data = array->base_addr;
    piece->axes = array->rank;
    for (int axis = 0; axis < array->rank && axis < CANOPUS_MAX_AXES; axis++) {
        /* An assumed-size array has no last extent, and its piece then leaves a gap that the step names. */
        piece->shape[axis] = array->dim[axis].extent > 0 ? (size_t)array->dim[axis].extent : 0;
        piece->byte_strides[axis] = array->dim[axis].sm;
    }
    return canopus_lend(pipeline, field, piece);
}
