! Jobs of your own. Extend canopus_job, add one value of your type to a canopus_kinds, and pass that to
! canopus_open. Each job of that kind in the pipeline file is then a copy of the value, with its own options.
!
! `init`, `reduce`, `merge` and `report` run on several threads at once, each on objects of its own. They must
! change nothing but their arguments, and make no MPI call. Declare them PURE RECURSIVE: the first has the compiler
! check that, and the second keeps it from putting large local arrays in memory that all threads share.
module canopus_jobs
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: real64, int64
    use canopus_bindings
    use canopus_tables
    implicit none
    private
    public :: canopus_job, canopus_run, canopus_kinds, list_for_c

    ! Some records, in the order of the simulation's memory. Those that `where` leaves out are not among them.
    ! The arrays are the library's: only read them, and only until `reduce` returns.
    type :: canopus_run
        ! (value in the record, record). A value is NaN or infinite if it is missing, or if its weight is.
        real(real64), pointer, contiguous :: values(:, :) => null()
        ! With takes_weights, one for each record. They are 1 if the file gives no `weight`.
        real(real64), pointer, contiguous :: weights(:) => null()
        ! With takes_indices, each record's number from 0, counted with the LAST axis fastest as in the other
        ! languages. On a mesh it is the vertex number less 1.
        integer(int64), pointer, contiguous :: indices(:) => null()
        ! The whole field's shape is shape(:axes). With `record` in the file, it is the number of records.
        integer :: axes = 0
        integer(int64) :: shape(max_axes) = 0
    contains
        procedure :: subscripts
    end type

    ! A job reduces records into `keys` objects, each an array of `object_size` reals.
    type, abstract :: canopus_job
        integer :: object_size = 1
        integer :: keys = 1
        ! How many numbers `report` gives. The result is {"values": [...]}.
        integer :: results = 1
        ! Only with this may the file give the job a `weight`.
        logical :: takes_weights = .false.
        logical :: takes_indices = .false.
    contains
        procedure(configure_job), deferred :: configure
        procedure :: init => start_from_zeros
        procedure(reduce_run), deferred :: reduce
        procedure(merge_objects), deferred :: merge
        procedure(report_objects), deferred :: report
    end type

    abstract interface
        ! Reads the job's options, and sets the components above. It runs within canopus_open, on its thread,
        ! and perhaps on more copies than there are jobs.
        subroutine configure_job(job, table)
            import
            class(canopus_job), intent(inout) :: job
            type(canopus_table), intent(in) :: table
        end subroutine

        ! Adds the records to objects(object_size, keys). `status` comes as 0. Anything else fails the job for
        ! this step, on all ranks.
        subroutine reduce_run(job, run, objects, status)
            import
            class(canopus_job), intent(in) :: job
            type(canopus_run), intent(in) :: run
            real(real64), intent(inout) :: objects(:, :)
            integer, intent(inout) :: status
        end subroutine

        ! Adds the object `other` to `object`.
        subroutine merge_objects(job, object, other)
            import
            class(canopus_job), intent(in) :: job
            real(real64), intent(inout) :: object(:)
            real(real64), intent(in) :: other(:)
        end subroutine

        subroutine report_objects(job, objects, results)
            import
            class(canopus_job), intent(in) :: job
            real(real64), intent(in) :: objects(:, :)
            real(real64), intent(out) :: results(:)
        end subroutine
    end interface

    ! C can point to this, but not to the polymorphic job in it.
    type :: job_box
        class(canopus_job), allocatable :: job
    end type

    type :: named_kind
        character(:, c_char), allocatable :: name
        type(job_box) :: prototype
    end type

    ! The kinds of job that a program adds to the built-in ones. It is needed only until canopus_open returns.
    type :: canopus_kinds
        private
        type(named_kind), allocatable :: list(:)
    contains
        procedure :: add
    end type

contains

    ! With takes_indices: the subscripts of a record in the whole field, from 1 and in the declared order.
    pure recursive function subscripts(run, record)
        class(canopus_run), intent(in) :: run
        integer, intent(in) :: record
        integer(int64) :: subscripts(run%axes)
        integer(int64) :: rest
        integer :: axis
        rest = run%indices(record)
        do axis = run%axes, 2, -1
            subscripts(axis) = mod(rest, run%shape(axis)) + 1
            rest = rest/run%shape(axis)
        end do
        subscripts(1) = rest + 1
    end function

    ! Makes an object that has seen no record. Override it unless that is all zeros.
    recursive subroutine start_from_zeros(job, object)
        class(canopus_job), intent(in) :: job
        real(real64), intent(out) :: object(:)
        object(:job%object_size) = 0
    end subroutine

    ! Lets pipeline files use `name` as a kind, whose jobs start as copies of `prototype`.
    subroutine add(kinds, name, prototype)
        class(canopus_kinds), intent(inout) :: kinds
        character(*), intent(in) :: name
        class(canopus_job), intent(in) :: prototype
        type(named_kind), allocatable :: longer(:)
        integer :: last, i
        last = kind_count(kinds) + 1
        allocate (longer(last))
        do i = 1, last - 1
            call move_alloc(kinds%list(i)%name, longer(i)%name)
            call move_alloc(kinds%list(i)%prototype%job, longer(i)%prototype%job)
        end do
        longer(last)%name = c_text(name)
        allocate (longer(last)%prototype%job, source=prototype)
        call move_alloc(longer, kinds%list)
    end subroutine

    integer function kind_count(kinds)
        type(canopus_kinds), intent(in) :: kinds
        kind_count = 0
        if (allocated(kinds%list)) kind_count = size(kinds%list)
    end function

    ! The kinds as C takes them. They point into `kinds`.
    subroutine list_for_c(kinds, for_c)
        type(canopus_kinds), intent(in), target :: kinds
        type(c_kind), allocatable, intent(out) :: for_c(:)
        integer :: i
        allocate (for_c(kind_count(kinds)))
        do i = 1, size(for_c)
            for_c(i)%name = c_loc(kinds%list(i)%name)
            for_c(i)%user = c_loc(kinds%list(i)%prototype)
            for_c(i)%configure = c_funloc(call_configure)
            for_c(i)%init = c_funloc(call_init)
            for_c(i)%reduce = c_funloc(call_reduce)
            for_c(i)%merge = c_funloc(call_merge)
            for_c(i)%report = c_funloc(call_report)
            for_c(i)%release = c_funloc(release)
        end do
    end subroutine

    ! The rest are the callbacks of a canopus_kind. Their state is the job_box of one job.

    integer(c_int) function call_configure(user, table, setup) bind(c, name="")
        type(c_ptr), value :: user, table
        type(c_setup), intent(inout) :: setup
        type(job_box), pointer :: prototype, box
        call c_f_pointer(user, prototype)
        allocate (box)
        allocate (box%job, source=prototype%job)
        call box%job%configure(table_of(table))
        ! As in C, no keys mean one.
        if (box%job%keys == 0) box%job%keys = 1
        setup%state = c_loc(box)
        setup%object_size = box%job%object_size*c_sizeof(0.0_c_double)
        setup%keys = box%job%keys
        setup%results = box%job%results
        setup%takes_weights = merge(1, 0, box%job%takes_weights)
        setup%takes_indices = merge(1, 0, box%job%takes_indices)
        call_configure = 0
    end function

    recursive subroutine call_init(state, c_object) bind(c, name="")
        type(c_ptr), value :: state, c_object
        type(job_box), pointer :: box
        real(real64), pointer, contiguous :: object(:)
        call c_f_pointer(state, box)
        call c_f_pointer(c_object, object, [box%job%object_size])
        call box%job%init(object)
    end subroutine

    recursive integer(c_int) function call_reduce(state, given, c_objects) bind(c, name="")
        type(c_ptr), value :: state, c_objects
        type(c_run), intent(in) :: given
        type(job_box), pointer :: box
        type(canopus_run) :: run
        real(real64), pointer, contiguous :: objects(:, :)
        integer :: status
        call c_f_pointer(state, box)
        call c_f_pointer(c_objects, objects, [box%job%object_size, box%job%keys])
        call c_f_pointer(given%values, run%values, [given%width, given%records])
        if (box%job%takes_weights) call c_f_pointer(given%weights, run%weights, [given%records])
        if (box%job%takes_indices) call c_f_pointer(given%indices, run%indices, [given%records])
        run%axes = given%axes
        run%shape = given%shape
        status = 0
        call box%job%reduce(run, objects, status)
        call_reduce = status
    end function

    recursive subroutine call_merge(state, c_object, c_other) bind(c, name="")
        type(c_ptr), value :: state, c_object, c_other
        type(job_box), pointer :: box
        real(real64), pointer, contiguous :: object(:), other(:)
        call c_f_pointer(state, box)
        call c_f_pointer(c_object, object, [box%job%object_size])
        call c_f_pointer(c_other, other, [box%job%object_size])
        call box%job%merge(object, other)
    end subroutine

    recursive subroutine call_report(state, c_objects, c_results) bind(c, name="")
        type(c_ptr), value :: state, c_objects, c_results
        type(job_box), pointer :: box
        real(real64), pointer, contiguous :: objects(:, :), results(:)
        call c_f_pointer(state, box)
        call c_f_pointer(c_objects, objects, [box%job%object_size, box%job%keys])
        call c_f_pointer(c_results, results, [box%job%results])
        call box%job%report(objects, results)
    end subroutine

    recursive subroutine release(state) bind(c, name="")
        type(c_ptr), value :: state
        type(job_box), pointer :: box
        call c_f_pointer(state, box)
        deallocate (box)
    end subroutine
end module
