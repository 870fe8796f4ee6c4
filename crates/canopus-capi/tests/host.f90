! The simulation and the kind of job that host.c describes, in Fortran: host PIPELINE FIRST_STEP LAST_STEP [AXES]
module band_jobs
    use, intrinsic :: iso_fortran_env, only: real64
    use canopus
    implicit none

    ! The members of an object.
    integer, parameter :: total = 1, weight = 2, first = 3, first_i = 4, first_j = 5

    type, extends(canopus_job) :: bands
        real(real64), allocatable :: edges(:)
        real(real64) :: scale = 1, factor = 1
        integer :: power = 1
        character(:), allocatable :: statistic
    contains
        procedure :: configure, init, reduce, merge => merge_bands, report
    end type

contains

    subroutine configure(job, table)
        class(bands), intent(inout) :: job
        type(canopus_table), intent(in) :: table
        type :: text_list
            character(:), allocatable :: items(:)
        end type
        type(text_list) :: extras
        logical :: negate
        job%edges = [real(real64) ::]
        job%statistic = "sum"
        negate = .false.
        call table%get("edges", job%edges)
        call table%get("scale", job%scale)
        call table%get("power", job%power)
        call table%get("negate", negate)
        call table%get("statistic", job%statistic)
        call table%get("extras", extras%items)
        call table%require("edges")
        if (size(job%edges) < 2) call table%refuse("there must be 2 to 8 edges")
        if (negate) job%factor = -1
        if (allocated(extras%items)) job%factor = job%factor*2**count(extras%items == "double")
        job%object_size = 5
        job%keys = size(job%edges) - 1
        job%results = 3*job%keys
        job%takes_weights = .true.
        job%takes_indices = .true.
    end subroutine

    pure recursive subroutine init(job, object)
        class(bands), intent(in) :: job
        real(real64), intent(out) :: object(:)
        object = 0
        object(first) = huge(object)
    end subroutine

    pure recursive subroutine merge_bands(job, object, other)
        class(bands), intent(in) :: job
        real(real64), intent(inout) :: object(:)
        real(real64), intent(in) :: other(:)
        object(total:weight) = object(total:weight) + other(total:weight)
        if (other(first) < object(first)) object(first:) = other(first:)
    end subroutine

    pure recursive subroutine reduce(job, run, objects, status)
        class(bands), intent(in) :: job
        type(canopus_run), intent(in) :: run
        real(real64), intent(inout) :: objects(:, :)
        integer, intent(inout) :: status
        real(real64) :: key, one(5)
        integer :: record, band
        if (job%power < 0) status = 7
        do record = 1, size(run%values, 2)
            key = job%scale*run%values(size(run%values, 1), record)
            one = 0
            one(total) = run%weights(record)*run%values(1, record)**job%power
            one(weight) = run%weights(record)
            one(first) = run%indices(record)
            one(first_i:first + run%axes) = run%subscripts(record) - 1
            do band = 1, job%keys
                if (job%edges(band) <= key .and. key < job%edges(band + 1)) call job%merge(objects(:, band), one)
            end do
        end do
    end subroutine

    pure recursive subroutine report(job, objects, results)
        class(bands), intent(in) :: job
        real(real64), intent(in) :: objects(:, :)
        real(real64), intent(out) :: results(:)
        results(1::3) = job%factor*objects(total, :)
        if (job%statistic == "mean") results(1::3) = results(1::3)/objects(weight, :)
        results(2::3) = objects(first_i, :)
        results(3::3) = objects(first_j, :)
    end subroutine
end module

program host
    use, intrinsic :: iso_fortran_env, only: real64
    use mpi_f08
    use canopus
    use band_jobs, only: bands
    implicit none
    integer, parameter :: nx = 150, ny = 240
    real(real64), allocatable, target :: a(:, :), m(:, :), volume(:, :)
    character(:), allocatable :: wanted(:)
    type(canopus_pipeline) :: pipeline
    integer :: level, rank, ranks, first, last, status

    call MPI_Init_thread(MPI_THREAD_MULTIPLE, level)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks)
    first = ny*rank/ranks
    last = ny*(rank + 1)/ranks - 1
    allocate (a(0:nx - 1, first:last), m(0:nx - 1, first:last), volume(0:nx - 1, first:last))

    ! The kinds end with this block, long before the jobs do.
    block
        type(canopus_kinds) :: kinds
        call kinds%add("bands", bands())
        call kinds%add("tenfold", bands(factor=10))
        call canopus_open(pipeline, argument(1), MPI_COMM_WORLD, status, kinds)
    end block
    if (status == 0) call run_steps()
    if (status /= 0) print '(a, i0, 2a)', "error ", status, ": ", canopus_error()
    call canopus_finish(pipeline, status)
    if (status /= 0) error stop canopus_error()
    call MPI_Finalize()

contains

    function argument(number)
        integer, intent(in) :: number
        character(1000) :: argument
        call get_command_argument(number, argument)
    end function

    subroutine run_steps()
        character(2001) :: steps
        integer :: first_step, last_step, step, i, j
        steps = argument(2)//" "//argument(3)
        read (steps, *) first_step, last_step
        if (command_argument_count() > 3) call canopus_describe(pipeline, "a", axes=argument(4))
        do step = first_step, last_step
            do concurrent(i=0:nx - 1, j=first:last)
                a(i, j) = mod(7*i + 13*j + 29*step, 101)
                m(i, j) = 1 + mod(i + 2*j, 5)
            end do
            if (rank == 0) a(8, 1) = 1000
            volume = 0.25
            call canopus_wanted(pipeline, step, 0.25d0*step, wanted, status)
            if (rank == 0) print '(i0, a, *(:, 1x, a))', step, ":", (trim(wanted(i)), i=1, size(wanted))
            call lend_if_wanted("a", a, step)
            call lend_if_wanted("m", m, step)
            call lend_if_wanted("volume", volume, step)
            call canopus_step(pipeline, step, 0.25d0*step, status)
            if (status /= 0) return
        end do
        call canopus_checkpoint(pipeline, status)
    end subroutine

    subroutine lend_if_wanted(name, array, step)
        character(*), intent(in) :: name
        real(real64), intent(in), target :: array(:, :)
        integer, intent(in) :: step
        if (.not. canopus_wants(pipeline, name, step, 0.25d0*step)) return
        if (rank == 0) print '(i0, 2a)', step, " lends ", name
        call canopus_lend(pipeline, name, array, global_shape=[nx, ny], offset=[0, first])
    end subroutine
end program
