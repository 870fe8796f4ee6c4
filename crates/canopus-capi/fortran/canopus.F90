! Canopus for Fortran, over canopus.h, which says what each call does.
!
! Arrays are lent as they are: any of one to four dimensions, real or integer, whole or a section.
! Declare them TARGET, since the library reads them in the canopus_step that follows. Their axes count
! from 0 in the order in which they are declared, and an offset is the number of cells before a piece.
! `status` is 0 on success; otherwise canopus_error() says why.
module canopus
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: real32, real64, int8, int16, int32, int64
#ifndef CANOPUS_WITHOUT_MPI
    use mpi_f08, only: MPI_Comm
#endif
    implicit none
    private
    public :: canopus_pipeline, canopus_open, canopus_lend, canopus_describe, canopus_lend_mesh
    public :: canopus_step, canopus_result, canopus_finish, canopus_error

    integer, parameter :: max_axes = 4

    type :: canopus_pipeline
        private
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, bind(c) :: c_options
        integer(c_int) :: uses_mpi = 0, communicator = 0
        type(c_ptr) :: output = c_null_ptr
        integer(c_int) :: overwrite = 0
        integer(c_size_t) :: threads = 0
        type(c_ptr) :: jobs = c_null_ptr
        integer(c_size_t) :: job_count = 0
    end type

    type, bind(c) :: c_piece
        type(c_ptr) :: data = c_null_ptr
        integer(c_int) :: type = 0, axes = 0
        integer(c_size_t), dimension(max_axes) :: shape = 0, global_shape = 0, offset = 0, ghosts_low = 0, ghosts_high = 0
        integer(c_ptrdiff_t) :: byte_strides(max_axes) = 0
        integer(c_int) :: column_major = 1
        type(c_ptr) :: mesh = c_null_ptr
    end type

    type, bind(c) :: c_attributes
        type(c_ptr) :: fill = c_null_ptr
        integer(c_int) :: fill_type = 2, axes = 0
        real(c_double) :: origin(max_axes) = 0, spacing(max_axes) = 1
        type(c_ptr) :: units = c_null_ptr
    end type

    type, bind(c) :: c_mesh
        integer(c_size_t) :: vertex_count = 0
        type(c_ptr) :: points = c_null_ptr
        integer(c_size_t) :: triangle_count = 0
        type(c_ptr) :: triangles = c_null_ptr, numbers = c_null_ptr, owned = c_null_ptr
        integer(c_int) :: base = 1
    end type

    ! (pipeline, file, status), or (pipeline, file, communicator, status) for `mpi` and `mpi_f08` alike.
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

    interface
        integer(c_int) function c_open(file, options, options_size, job_size, handle) bind(c, name="canopus_open_sized")
            import
            character(kind=c_char), intent(in) :: file(*)
            type(c_options), intent(in) :: options
            integer(c_size_t), value :: options_size, job_size
            type(c_ptr), intent(out) :: handle
        end function

        integer(c_int) function c_lend(handle, field, array, piece) bind(c, name="canopus_lend_descriptor")
            import
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: field(*)
            type(*), intent(in), target :: array(..)
            type(c_piece), intent(inout) :: piece
        end function

        integer(c_int) function c_describe(handle, field, attributes, size) bind(c, name="canopus_describe_sized")
            import
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: field(*)
            type(c_attributes), intent(in) :: attributes
            integer(c_size_t), value :: size
        end function

        integer(c_int) function c_lend_mesh(handle, name, mesh, size) bind(c, name="canopus_lend_mesh_sized")
            import
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: name(*)
            type(c_mesh), intent(in) :: mesh
            integer(c_size_t), value :: size
        end function

        integer(c_int) function c_step(handle, step, time) bind(c, name="canopus_step")
            import
            type(c_ptr), value :: handle
            integer(c_int64_t), value :: step
            real(c_double), value :: time
        end function

        integer(c_int) function c_result(handle, job, step, path, values, capacity, count) bind(c, name="canopus_result")
            import
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: job(*), path(*)
            integer(c_int64_t), value :: step
            real(c_double), intent(inout) :: values(*)
            integer(c_size_t), value :: capacity
            integer(c_size_t), intent(out) :: count
        end function

        integer(c_int) function c_finish(handle) bind(c, name="canopus_finish")
            import
            type(c_ptr), value :: handle
        end function

        type(c_ptr) function c_error() bind(c, name="canopus_error")
            import
        end function

        integer(c_size_t) function c_length(text) bind(c, name="strlen")
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    function c_text(text)
        character(*), intent(in) :: text
        character(len_trim(text) + 1, c_char) :: c_text
        c_text = trim(text)//c_null_char
    end function

    function canopus_error() result(message)
        character(:), allocatable :: message
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(c_error(), letters, [c_length(c_error())])
        allocate (character(size(letters)) :: message)
        message = transfer(letters, message)
    end function

    subroutine open_with(pipeline, file, options, status)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        type(c_options), intent(in) :: options
        integer, intent(out) :: status
        status = c_open(c_text(file), options, c_sizeof(options), 0_c_size_t, pipeline%handle)
    end subroutine

    subroutine open_alone(pipeline, file, status)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        integer, intent(out) :: status
        call open_with(pipeline, file, c_options(), status)
    end subroutine

    subroutine open_on_handle(pipeline, file, communicator, status)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        integer, intent(in) :: communicator
        integer, intent(out) :: status
        call open_with(pipeline, file, c_options(uses_mpi=1, communicator=communicator), status)
    end subroutine

#ifndef CANOPUS_WITHOUT_MPI
    subroutine open_on_comm(pipeline, file, communicator, status)
        type(canopus_pipeline), intent(out) :: pipeline
        character(*), intent(in) :: file
        type(MPI_Comm), intent(in) :: communicator
        integer, intent(out) :: status
        call open_on_handle(pipeline, file, communicator%MPI_VAL, status)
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

    ! A failure here comes out of the next canopus_step, on all ranks.
    subroutine canopus_describe(pipeline, field, fill, units, origin, spacing)
        type(canopus_pipeline), intent(in) :: pipeline
        character(*), intent(in) :: field
        real(real64), intent(in), optional, target :: fill
        character(*), intent(in), optional :: units
        real(real64), intent(in), optional :: origin(:), spacing(:)
        type(c_attributes) :: attributes
        character(:, c_char), allocatable, target :: units_text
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

    subroutine canopus_finish(pipeline, status)
        type(canopus_pipeline), intent(inout) :: pipeline
        integer, intent(out) :: status
        status = c_finish(pipeline%handle)
        pipeline%handle = c_null_ptr
    end subroutine
end module
