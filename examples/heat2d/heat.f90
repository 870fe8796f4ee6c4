! A hot square cools on a plate, until the pipeline finds that its peak is below 50 degrees.
program heat
    use, intrinsic :: iso_fortran_env, only: real64
    use mpi_f08
    use canopus
    implicit none
    integer, parameter :: rows = 48, all_columns = 32
    real(real64), allocatable, target :: t(:, :)
    real(real64), allocatable :: peak(:)
    type(canopus_pipeline) :: pipeline
    character(1000) :: file = "pipeline.toml"
    integer :: level, rank, ranks, first, columns, left, right, j, step, status

    call MPI_Init_thread(MPI_THREAD_MULTIPLE, level)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks)
    if (command_argument_count() > 0) call get_command_argument(1, file)
    first = all_columns*rank/ranks
    columns = all_columns*(rank + 1)/ranks - first
    left = merge(rank - 1, MPI_PROC_NULL, rank > 0)
    right = merge(rank + 1, MPI_PROC_NULL, rank + 1 < ranks)
    allocate (t(0:rows + 1, 0:columns + 1), source=0.0_real64)
    do j = max(9 - first, 1), min(16 - first, columns)
        t(19:28, j) = 100
    end do

    call canopus_open(pipeline, file, MPI_COMM_WORLD, status)
    do step = 0, huge(step) - 1
        if (status /= 0) error stop canopus_error()
        call MPI_Sendrecv(t(:, 1), rows + 2, MPI_REAL8, left, 0, t(:, columns + 1), rows + 2, MPI_REAL8, right, 0, &
                          MPI_COMM_WORLD, MPI_STATUS_IGNORE)
        call MPI_Sendrecv(t(:, columns), rows + 2, MPI_REAL8, right, 0, t(:, 0), rows + 2, MPI_REAL8, left, 0, &
                          MPI_COMM_WORLD, MPI_STATUS_IGNORE)
        t(1:rows, 1:columns) = 0.2_real64*(t(1:rows, 1:columns) + t(0:rows - 1, 1:columns) + t(2:rows + 1, 1:columns) &
                                           + t(1:rows, 0:columns - 1) + t(1:rows, 2:columns + 1))

        call canopus_lend(pipeline, "temperature", t, global_shape=[rows, all_columns], offset=[0, first], ghosts=[1, 1])
        call canopus_step(pipeline, step, 0.2_real64*step, status)
        if (status == 0) call canopus_result(pipeline, "stats", "max", peak, status, step)
        if (status /= 0) cycle
        if (any(peak < 50)) exit
    end do
    call canopus_finish(pipeline, status)
    if (status /= 0) error stop canopus_error()

    if (rank == 0) print '(a, f0.6, a, i0, a)', "the peak is ", peak(1), " after ", step + 1, " steps"
    call MPI_Finalize()
end program
