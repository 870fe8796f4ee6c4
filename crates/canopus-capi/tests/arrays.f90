! Lends arrays of each kind and rank, a section and a mesh, through the `mpi` module. Run it in an empty folder.
program arrays
    use, intrinsic :: iso_fortran_env
    use mpi
    use canopus
    implicit none
    type(canopus_pipeline) :: pipeline
    real(real32), target :: single(0:4, 0:3) = 1e9
    real(real64), target :: double(6, 2, 2), on_mesh(3) = [1, 2, 6]
    integer(int8), target :: tiny(3) = [-1_int8, 0_int8, 4_int8]
    integer(int16), target :: short(1, 1, 1, 2) = 2
    integer(int32), target :: plain(2, 2) = 3
    integer(int64), target :: long(2) = [4, 99]
    character(*), parameter :: names(7) = ["a", "b", "c", "d", "e", "f", "g"]
    real(real64), parameter :: means(7) = [5, 12, 1, 2, 3, 4, 3]
    real(real64), allocatable :: found(:)
    integer :: status, file, i

    open (newunit=file, file="p.toml")
    write (file, '(*(a))') ("[[job]]"//new_line("")//"kind='stats'"//new_line("")//"name='"//names(i)//"'"//new_line("") &
                           //"field='"//names(i)//"'"//new_line(""), i=1, 7)
    close (file)
    call MPI_Init(status)
    call canopus_open(pipeline, "none.toml", status)
    if (status == 0 .or. index(canopus_error(), "none.toml") == 0) error stop "a missing file is not named"
    call canopus_open(pipeline, "p.toml", MPI_COMM_WORLD, status)
    call canopus_lend_mesh(pipeline, "m", reshape([0d0, 0d0, 1d0, 0d0, 0d0, 1d0], [2, 3]), reshape([1, 2, 3], [3, 1]), status, &
                           numbers=[3, 1, 2], owned=[.true., .true., .true.])
    if (status /= 0) error stop canopus_error()
    call canopus_describe(pipeline, "f", fill=99d0, units="K", spacing=[0.5d0])

    call canopus_lend(pipeline, "a", single, ghosts=[1, 1], ghosts_high=[2, 0])
    call canopus_lend(pipeline, "b", double(5:1:-2, :, :))
    call canopus_lend(pipeline, "c", tiny)
    call canopus_lend(pipeline, "d", short)
    call canopus_lend(pipeline, "e", plain)
    call canopus_lend(pipeline, "f", long)
    call canopus_lend(pipeline, "g", on_mesh, mesh="m")
    ! These change after they are lent, so a copy would show.
    single(1:2, 1:3) = 5
    double = reshape([(i, i=1, 24)], shape(double))
    call canopus_step(pipeline, 0, 0d0, status)
    if (status /= 0) error stop canopus_error()
    do i = 1, 7
        call canopus_result(pipeline, names(i), "mean", found, status)
        if (size(found) /= 1) error stop "there is no mean of "//names(i)
        if (abs(found(1) - means(i)) > 1d-12) error stop "the mean of "//names(i)//" is wrong"
    end do
    call canopus_finish(pipeline, status)
    call MPI_Finalize(status)
end program
