! Two ranks lend a grid and a square of two triangles, through both kinds of communicator.
program mesh_mpi
    use, intrinsic :: iso_fortran_env, only: real64
    use mpi_f08
    use canopus
    implicit none
    integer, parameter :: triangle(3, 1) = reshape([1, 2, 3], [3, 1])
    real(real64), parameter :: corners(2, 4) = reshape([0, 0, 2, 0, 0, 1, 2, 1], [2, 4])
    type(canopus_pipeline) :: pipeline
    real(real64), target :: on_mesh(3), column(2, 1)
    integer :: numbers(3), status, rank, provided, unit
    logical :: owned(3)

    call MPI_Init_thread(MPI_THREAD_FUNNELED, provided)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    if (rank == 0) then
        open (newunit=unit, file="p.toml")
        write (unit, '(a)') "run.overwrite = true"
        write (unit, '(a)') "job = [{ kind = 'stats', field = 'a' }]"
        close (unit)
    end if
    call MPI_Barrier(MPI_COMM_WORLD)

    ! Rank 0 owns the three vertices of its triangle, and rank 1 only the last of its own.
    numbers = merge([1, 2, 4], [1, 4, 3], rank == 0)
    owned = [rank == 0, rank == 0, .true.]
    on_mesh = 10*numbers
    call canopus_open(pipeline=pipeline, file="p.toml", communicator=MPI_COMM_WORLD, status=status)
    if (status /= 0) error stop canopus_error()
    call canopus_lend_mesh(pipeline=pipeline, name="square", points=corners(:, numbers), triangles=triangle, &
                           status=status, numbers=numbers, owned=owned)
    if (status /= 0) error stop canopus_error()
    call canopus_lend(pipeline, "a", on_mesh, mesh="square")
    call finish_with_mean(25d0)

    ! An integer handle is what the `mpi` module gives.
    column = rank
    call canopus_open(pipeline, "p.toml", communicator=MPI_COMM_WORLD%MPI_VAL, status=status)
    if (status /= 0) error stop canopus_error()
    call canopus_lend(pipeline, "a", column, global_shape=[2, 2], offset=[0, rank])
    call finish_with_mean(0.5d0)

    ! One rank alone needs neither numbers nor owners.
    if (rank == 0) then
        call canopus_open(pipeline, "p.toml", MPI_COMM_SELF, status)
        if (status /= 0) error stop canopus_error()
        call canopus_lend_mesh(pipeline, "own", corners(:, 1:3), triangle, status)
        if (status /= 0) error stop canopus_error()
        call canopus_lend(pipeline, "a", on_mesh, mesh="own")
        call finish_with_mean(70d0/3)
    end if
    call MPI_Finalize()

contains

    subroutine finish_with_mean(expected)
        real(real64), intent(in) :: expected
        real(real64), allocatable :: found(:)
        call canopus_step(pipeline, 0, 0d0, status)
        if (status /= 0) error stop canopus_error()
        call canopus_result(pipeline, "stats", "mean", found, status)
        if (status /= 0 .or. size(found) /= 1) error stop "there is no mean"
        if (abs(found(1) - expected) > 1d-12) error stop "the mean is wrong"
        call canopus_finish(pipeline, status)
        if (status /= 0) error stop canopus_error()
    end subroutine
end program
