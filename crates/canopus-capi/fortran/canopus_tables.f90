! The options of one job of your own: its [[job]] table in the pipeline file.
!
! A key that the job does not read is an error. So is a value of the wrong type. Either comes out of
! canopus_open, on all ranks and with the line of the file.
module canopus_tables
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: real64, int32, int64
    use canopus_bindings
    implicit none
    private
    public :: canopus_table, table_of

    type :: canopus_table
        private
        type(c_ptr) :: handle = c_null_ptr
    contains
        ! `call table%get(key, variable)` leaves the variable alone if there is no such key, so it may hold
        ! a default. Texts and lists are allocatable, and get the length of the value.
        generic :: get => get_real64, get_int32, get_int64, get_logical, get_text, get_reals, get_texts
        procedure, private :: get_real64, get_int32, get_int64, get_logical, get_text, get_reals, get_texts
        procedure :: require, refuse
    end type

contains

    type(canopus_table) function table_of(handle)
        type(c_ptr), intent(in) :: handle
        table_of%handle = handle
    end function

    ! Makes it an error that the table lacks the key.
    subroutine require(table, key)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        integer(c_int) :: ignored
        ignored = c_table_require(table%handle, c_text(key))
    end subroutine

    ! Makes an error of your own, for a value that the job cannot take.
    subroutine refuse(table, message)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: message
        integer(c_int) :: ignored
        ignored = c_table_refuse(table%handle, c_text(message))
    end subroutine

    subroutine get_real64(table, key, number)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        real(real64), intent(inout) :: number
        integer(c_int) :: ignored
        ignored = c_table_number(table%handle, c_text(key), number)
    end subroutine

    subroutine get_int64(table, key, number)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        integer(int64), intent(inout) :: number
        integer(c_int) :: ignored
        ignored = c_table_integer(table%handle, c_text(key), number)
    end subroutine

    subroutine get_int32(table, key, number)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        integer(int32), intent(inout) :: number
        integer(int64) :: wide
        wide = number
        call table%get_int64(key, wide)
        if (wide > huge(number) .or. wide < -int(huge(number), int64) - 1) then
            call table%refuse(trim(key)//" does not fit an integer of 32 bits")
        else
            number = int(wide, int32)
        end if
    end subroutine

    subroutine get_logical(table, key, flag)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        logical, intent(inout) :: flag
        integer(c_int), parameter :: absent = -1
        integer(c_int) :: found, ignored
        found = absent
        ignored = c_table_flag(table%handle, c_text(key), found)
        if (found /= absent) flag = found /= 0
    end subroutine

    subroutine get_text(table, key, text)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        character(:), allocatable, intent(inout) :: text
        type(c_ptr) :: found
        integer(c_int) :: ignored
        found = c_null_ptr
        ignored = c_table_text(table%handle, c_text(key), found)
        if (c_associated(found)) call copy_text(found, text)
    end subroutine

    subroutine get_reals(table, key, numbers)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        real(real64), allocatable, intent(inout) :: numbers(:)
        real(real64), pointer :: items(:)
        type(c_ptr) :: found
        integer(c_size_t) :: count
        integer(c_int) :: ignored
        found = c_null_ptr
        count = 0
        ignored = c_table_numbers(table%handle, c_text(key), found, count)
        if (.not. c_associated(found)) return
        call c_f_pointer(found, items, [count])
        numbers = items
    end subroutine

    subroutine get_texts(table, key, texts)
        class(canopus_table), intent(in) :: table
        character(*), intent(in) :: key
        character(:), allocatable, intent(inout) :: texts(:)
        type(c_ptr) :: found
        integer(c_size_t) :: count
        integer(c_int) :: ignored
        found = c_null_ptr
        count = 0
        ignored = c_table_texts(table%handle, c_text(key), found, count)
        if (c_associated(found)) call copy_texts(found, count, texts)
    end subroutine
end module
