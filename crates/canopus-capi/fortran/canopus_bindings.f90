! The structs and functions of canopus.h, and the conversion of texts. Programs use the module `canopus` instead.
module canopus_bindings
    use, intrinsic :: iso_c_binding
    implicit none

    integer, parameter :: max_axes = 4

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

    type, bind(c) :: c_setup
        type(c_ptr) :: state
        integer(c_size_t) :: object_size, keys, results
        integer(c_int) :: takes_weights, takes_indices
    end type

    type, bind(c) :: c_run
        type(c_ptr) :: values
        integer(c_size_t) :: records, width
        type(c_ptr) :: weights, indices
        integer(c_int) :: axes
        integer(c_size_t) :: shape(max_axes)
    end type

    type, bind(c) :: c_kind
        type(c_ptr) :: name, user
        type(c_funptr) :: configure, init, reduce, merge, report, release
    end type

    interface
        integer(c_int) function c_open(file, options, options_size, job_size, kinds, kind_count, kind_size, handle) &
            bind(c, name="canopus_open_with_kinds_sized")
            import
            character(kind=c_char), intent(in) :: file(*)
            type(c_options), intent(in) :: options
            type(c_kind), intent(in) :: kinds(*)
            integer(c_size_t), value :: options_size, job_size, kind_count, kind_size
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

        integer(c_int) function c_name_axes(handle, field, axes) bind(c, name="canopus_name_axes")
            import
            type(c_ptr), value :: handle, axes
            character(kind=c_char), intent(in) :: field(*)
        end function

        integer(c_int) function c_first_axis_is_x(handle) bind(c, name="canopus_first_axis_is_x")
            import
            type(c_ptr), value :: handle
        end function

        integer(c_int) function c_lend_mesh(handle, name, mesh, size) bind(c, name="canopus_lend_mesh_sized")
            import
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: name(*)
            type(c_mesh), intent(in) :: mesh
            integer(c_size_t), value :: size
        end function

        integer(c_int) function c_wants(handle, field, step, time) bind(c, name="canopus_wants")
            import
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: field(*)
            integer(c_int64_t), value :: step
            real(c_double), value :: time
        end function

        integer(c_int) function c_wanted(handle, step, time, names, count) bind(c, name="canopus_wanted")
            import
            type(c_ptr), value :: handle
            integer(c_int64_t), value :: step
            real(c_double), value :: time
            type(c_ptr), intent(out) :: names
            integer(c_size_t), intent(out) :: count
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

        integer(c_int) function c_checkpoint(handle) bind(c, name="canopus_checkpoint")
            import
            type(c_ptr), value :: handle
        end function

        integer(c_int) function c_finish(handle) bind(c, name="canopus_finish")
            import
            type(c_ptr), value :: handle
        end function

        integer(c_int) function c_table_number(table, key, number) bind(c, name="canopus_table_number")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
            real(c_double), intent(inout) :: number
        end function

        integer(c_int) function c_table_integer(table, key, number) bind(c, name="canopus_table_integer")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
            integer(c_int64_t), intent(inout) :: number
        end function

        integer(c_int) function c_table_flag(table, key, flag) bind(c, name="canopus_table_flag")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
            integer(c_int), intent(inout) :: flag
        end function

        integer(c_int) function c_table_text(table, key, text) bind(c, name="canopus_table_text")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
            type(c_ptr), intent(inout) :: text
        end function

        integer(c_int) function c_table_numbers(table, key, list, count) bind(c, name="canopus_table_numbers")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
            type(c_ptr), intent(inout) :: list
            integer(c_size_t), intent(inout) :: count
        end function

        integer(c_int) function c_table_texts(table, key, list, count) bind(c, name="canopus_table_texts")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
            type(c_ptr), intent(inout) :: list
            integer(c_size_t), intent(inout) :: count
        end function

        integer(c_int) function c_table_require(table, key) bind(c, name="canopus_table_require")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: key(*)
        end function

        integer(c_int) function c_table_refuse(table, message) bind(c, name="canopus_table_refuse")
            import
            type(c_ptr), value :: table
            character(kind=c_char), intent(in) :: message(*)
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

    subroutine copy_text(from, text)
        type(c_ptr), intent(in) :: from
        character(:), allocatable, intent(out) :: text
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(from, letters, [c_length(from)])
        allocate (character(size(letters)) :: text)
        if (size(letters) > 0) text = transfer(letters, text)
    end subroutine

    ! Copies an array of C's texts, and pads them with blanks to the longest.
    subroutine copy_texts(list, count, texts)
        type(c_ptr), intent(in) :: list
        integer(c_size_t), intent(in) :: count
        character(:), allocatable, intent(out) :: texts(:)
        type(c_ptr), pointer :: items(:)
        character(:), allocatable :: text
        integer(c_size_t) :: longest, i
        if (count == 0) then
            allocate (character(0) :: texts(0))
            return
        end if
        call c_f_pointer(list, items, [count])
        longest = 0
        do i = 1, count
            longest = max(longest, c_length(items(i)))
        end do
        allocate (character(longest) :: texts(count))
        do i = 1, count
            call copy_text(items(i), text)
            texts(i) = text
        end do
    end subroutine
end module
