! Canopus for Fortran, over canopus.h, which says what each call does.
!
! Arrays are lent as they are: any of one to four dimensions, real or integer, whole or a section.
! Declare them TARGET, since the library reads them in the canopus_step that follows. Their axes count
! from 0 in the order in which they are declared, and an offset is the number of cells before a piece.
! The first axis is x, the second y and the third z, unless canopus_describe names them otherwise.
! `status` is 0 on success; otherwise canopus_error() says why.
module canopus
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: real32, real64, int8, int16, int32, int64
    use canopus_bindings
    use canopus_jobs
    use canopus_tables, only: canopus_table
#ifndef CANOPUS_WITHOUT_MPI
    use mpi_f08, only: MPI_Comm
#endif
    implicit none
    private
    public :: canopus_pipeline, canopus_open, canopus_lend, canopus_describe, canopus_lend_mesh
    public :: canopus_step, canopus_result, canopus_finish, canopus_error
    public :: canopus_wants, canopus_wanted, canopus_checkpoint
    public :: canopus_job, canopus_kinds, canopus_run, canopus_table

    type :: canopus_pipeline
        private
        type(c_ptr) :: handle = c_null_ptr
    end type

    ! (pipeline, file, status), or (pipeline, file, communicator, status) for `mpi` and `mpi_f08` alike.
    ! An optional last argument, `kinds`, has your own kinds of job: see canopus_jobs.f90.
    interface canopus_open
        module procedure open_alone, open_on_handle
#ifndef CANOPUS_WITHOUT_MPI
        module procedure open_on_comm
#endif
    end interface

    ! `ghosts` is the width on both sides of each axis, unless `ghosts_high` gives the upper side's.
    interface canopus_lend
        module procedure lend_real32, lend_real64, lend_int8, lend_int16, lend_int32, lend_int64
    end interface

contains

    function canopus_error() result(message)
        character(:), allocatable :: message
        call copy_text(c_error(), message)
    end function

    subroutine open_with(pipeline, file, options, status, kinds)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        type(c_options), intent(in) :: options
        integer, intent(out) :: status
        type(canopus_kinds), intent(in), optional, target :: kinds
        type(c_kind), allocatable :: for_c(:)
        type(c_kind) :: one_kind
        if (present(kinds)) then
            call list_for_c(kinds, for_c)
        else
            allocate (for_c(0))
        end if
        status = c_open(c_text(file), options, c_sizeof(options), 0_c_size_t, &
                        for_c, size(for_c, kind=c_size_t), c_sizeof(one_kind), pipeline%handle)
        if (status == 0) status = c_first_axis_is_x(pipeline%handle)
    end subroutine

    subroutine open_alone(pipeline, file, status, kinds)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        integer, intent(out) :: status
        type(canopus_kinds), intent(in), optional :: kinds
        call open_with(pipeline, file, c_options(), status, kinds)
    end subroutine

    subroutine open_on_handle(pipeline, file, communicator, status, kinds)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        integer, intent(in) :: communicator
        integer, intent(out) :: status
        type(canopus_kinds), intent(in), optional :: kinds
        call open_with(pipeline, file, c_options(uses_mpi=1, communicator=communicator), status, kinds)
    end subroutine

#ifndef CANOPUS_WITHOUT_MPI
    subroutine open_on_comm(pipeline, file, communicator, status, kinds)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        type(MPI_Comm), intent(in) :: communicator
        integer, intent(out) :: status
        type(canopus_kinds), intent(in), optional :: kinds
        call open_on_handle(pipeline, file, communicator%MPI_VAL, status, kinds)
    end subroutine
#endif

    function padded(numbers)
        integer, intent(in), optional :: numbers(:)
        integer(c_size_t) :: padded(max_axes)
        padded = 0
        if (present(numbers)) padded = reshape(numbers, [max_axes], pad=[0])
    end function

    type(c_piece) function piece_of(code, global_shape, offset, ghosts, ghosts_high) result(piece)
        integer(c_int), intent(in) :: code
        integer, intent(in), optional :: global_shape(:), offset(:), ghosts(:), ghosts_high(:)
        piece = c_piece(type=code, global_shape=padded(global_shape), offset=padded(offset), &
                        ghosts_low=padded(ghosts), ghosts_high=padded(ghosts))
        if (present(ghosts_high)) piece%ghosts_high = padded(ghosts_high)
    end function

    subroutine lend_real32(pipeline, field, array, global_shape, offset, ghosts, ghosts_high, mesh)
        real(real32), intent(in), target :: array(..)
        integer(c_int), parameter :: code = 1
        include "lend.inc"
    end subroutine

    subroutine lend_real64(pipeline, field, array, global_shape, offset, ghosts, ghosts_high, mesh)
        real(real64), intent(in), target :: array(..)
        integer(c_int), parameter :: code = 2
        include "lend.inc"
    end subroutine

    subroutine lend_int8(pipeline, field, array, global_shape, offset, ghosts, ghosts_high, mesh)
        integer(int8), intent(in), target :: array(..)
        integer(c_int), parameter :: code = 3
        include "lend.inc"
    end subroutine

    subroutine lend_int16(pipeline, field, array, global_shape, offset, ghosts, ghosts_high, mesh)
        integer(int16), intent(in), target :: array(..)
        integer(c_int), parameter :: code = 4
        include "lend.inc"
    end subroutine

    subroutine lend_int32(pipeline, field, array, global_shape, offset, ghosts, ghosts_high, mesh)
        integer(int32), intent(in), target :: array(..)
        integer(c_int), parameter :: code = 5
        include "lend.inc"
    end subroutine

    subroutine lend_int64(pipeline, field, array, global_shape, offset, ghosts, ghosts_high, mesh)
        integer(int64), intent(in), target :: array(..)
        integer(c_int), parameter :: code = 6
        include "lend.inc"
    end subroutine

    ! `axes` has a letter for each axis in the declared order, as in "zxy" or "-xy". Each call replaces all that an
    ! earlier one said of the field. A failure here comes out of the next canopus_step, on all ranks.
    subroutine canopus_describe(pipeline, field, fill, units, origin, spacing, axes)
        type(canopus_pipeline), intent(in) :: pipeline
        character(*), intent(in) :: field
        real(real64), intent(in), optional, target :: fill
        character(*), intent(in), optional :: units
        real(real64), intent(in), optional :: origin(:), spacing(:)
        character(*), intent(in), optional :: axes
        type(c_attributes) :: attributes
        character(:, c_char), allocatable, target :: units_text, axes_text
        type(c_ptr) :: axis_names
        integer(c_int) :: ignored
        if (present(fill)) attributes%fill = c_loc(fill)
        if (present(units)) then
            units_text = c_text(units)
            attributes%units = c_loc(units_text)
        end if
        if (present(origin)) then
            attributes%axes = size(origin)
            attributes%origin = reshape(origin, [max_axes], pad=[0.0_real64])
        end if
        if (present(spacing)) then
            attributes%axes = size(spacing)
            attributes%spacing = reshape(spacing, [max_axes], pad=[1.0_real64])
        end if
        ignored = c_describe(pipeline%handle, c_text(field), attributes, c_sizeof(attributes))
        axis_names = c_null_ptr
        if (present(axes)) then
            axes_text = c_text(axes)
            axis_names = c_loc(axes_text)
        end if
        ignored = c_name_axes(pipeline%handle, c_text(field), axis_names)
    end subroutine

    ! `points` is (2, vertices) and `triangles` is (3, triangles). Indices and `numbers` count from 1.
    subroutine canopus_lend_mesh(pipeline, name, points, triangles, status, numbers, owned)
        type(canopus_pipeline), intent(in) :: pipeline
        character(*), intent(in) :: name
        real(real64), intent(in), target, contiguous :: points(:, :)
        integer, intent(in) :: triangles(:, :)
        integer, intent(out) :: status
        integer, intent(in), optional :: numbers(:)
        logical, intent(in), optional :: owned(:)
        integer(c_int64_t), allocatable, target :: wide_triangles(:, :), wide_numbers(:)
        integer(c_int8_t), allocatable, target :: flags(:)
        type(c_mesh) :: mesh
        logical :: fits
        mesh%vertex_count = size(points, 2)
        mesh%triangle_count = size(triangles, 2)
        fits = size(points, 1) == 2 .and. size(points) > 0
        if (present(numbers)) then
            allocate (wide_numbers, source=int(numbers, c_int64_t))
            fits = fits .and. size(numbers) == size(points, 2)
            if (fits) mesh%numbers = c_loc(wide_numbers)
        end if
        if (present(owned)) then
            allocate (flags, source=merge(1_c_int8_t, 0_c_int8_t, owned))
            fits = fits .and. size(owned) == size(points, 2)
            if (fits) mesh%owned = c_loc(flags)
        end if
        ! An array of the wrong shape goes as a null pointer, which the library refuses on all ranks.
        if (fits) mesh%points = c_loc(points)
        allocate (wide_triangles, source=int(triangles, c_int64_t))
        if (size(triangles, 1) == 3 .and. size(triangles) > 0) mesh%triangles = c_loc(wide_triangles)
        status = c_lend_mesh(pipeline%handle, c_text(name), mesh, c_sizeof(mesh))
    end subroutine

    ! Whether canopus_step may read the field at this step and time. If not, it need not be lent.
    logical function canopus_wants(pipeline, field, step, time)
        type(canopus_pipeline), intent(in) :: pipeline
        character(*), intent(in) :: field
        integer, intent(in) :: step
        real(real64), intent(in) :: time
        canopus_wants = c_wants(pipeline%handle, c_text(field), int(step, c_int64_t), time) /= 0
    end function

    ! The fields that canopus_step may read at this step and time. Blanks pad their names to the longest.
    subroutine canopus_wanted(pipeline, step, time, names, status)
        type(canopus_pipeline), intent(in) :: pipeline
        integer, intent(in) :: step
        real(real64), intent(in) :: time
        character(:), allocatable, intent(out) :: names(:)
        integer, intent(out) :: status
        type(c_ptr) :: list
        integer(c_size_t) :: count
        status = c_wanted(pipeline%handle, int(step, c_int64_t), time, list, count)
        call copy_texts(list, count, names)
    end subroutine

    subroutine canopus_step(pipeline, step, time, status)
        type(canopus_pipeline), intent(in) :: pipeline
        integer, intent(in) :: step
        real(real64), intent(in) :: time
        integer, intent(out) :: status
        status = c_step(pipeline%handle, int(step, c_int64_t), time)
    end subroutine

    ! The numbers at `path` of the job's result at `step`, or of its latest. None if it has no result then.
    subroutine canopus_result(pipeline, job, path, values, status, step)
        type(canopus_pipeline), intent(in) :: pipeline
        character(*), intent(in) :: job, path
        real(real64), allocatable, intent(out) :: values(:)
        integer, intent(out) :: status
        integer, intent(in), optional :: step
        integer(c_int64_t) :: wanted
        integer(c_size_t) :: count
        real(c_double) :: none(1)
        wanted = -1
        if (present(step)) wanted = step
        status = c_result(pipeline%handle, c_text(job), wanted, c_text(path), none, 0_c_size_t, count)
        allocate (values(count))
        if (count > 0) status = c_result(pipeline%handle, c_text(job), wanted, c_text(path), &
                                         values, size(values, kind=c_size_t), count)
    end subroutine

    subroutine canopus_checkpoint(pipeline, status)
        type(canopus_pipeline), intent(in) :: pipeline
        integer, intent(out) :: status
        status = c_checkpoint(pipeline%handle)
    end subroutine

    subroutine canopus_finish(pipeline, status)
        type(canopus_pipeline), intent(inout) :: pipeline
        integer, intent(out) :: status
        status = c_finish(pipeline%handle)
        pipeline%handle = c_null_ptr
    end subroutine
end module
