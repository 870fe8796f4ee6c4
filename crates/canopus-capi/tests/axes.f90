! Finds the peak of arrays with one to four axes, with and without names for them. Run it in an empty folder.
program axes
    use, intrinsic :: iso_fortran_env, only: real64
    use canopus
    implicit none
    type(canopus_pipeline) :: pipeline
    real(real64), target :: line(0:3) = 0, cube(0:3, 0:4, 0:5) = 0, series(0:3, 0:4, 0:5, 0:6) = 0
    integer :: status, file, step = 0

    line(2) = 1
    cube(1, 2, 3) = 1
    series(1, 2, 3, 4) = 1
    open (newunit=file, file="p.toml")
    write (file, '(a)') "job = [{ kind = 'stats', field = 'a' }]"
    close (file)
    call canopus_open(pipeline, "p.toml", status)

    call expect_peak(line, [2, 0, 0])
    call expect_peak(cube, [1, 2, 3])
    call expect_peak(series, [1, 2, 3])
    call canopus_describe(pipeline, "a", axes="-xyz")
    call expect_peak(series, [2, 3, 4])
    call canopus_describe(pipeline, "a", axes="zxy", origin=[10d0, 20d0, 30d0])
    call expect_peak(cube, [22, 33, 11])
    call canopus_describe(pipeline, "a", spacing=[2d0, 3d0, 4d0])
    call expect_peak(cube, [2, 6, 12])
    call canopus_finish(pipeline, status)

contains

    subroutine expect_peak(array, position)
        real(real64), intent(in), target :: array(..)
        integer, intent(in) :: position(3)
        real(real64), allocatable :: found(:)
        step = step + 1
        call canopus_lend(pipeline, "a", array)
        call canopus_step(pipeline, step, 0d0, status)
        if (status == 0) call canopus_result(pipeline, "stats", "max_at.position", found, status, step)
        if (status /= 0) error stop canopus_error()
        if (any(nint(found) /= position)) error stop "the peak is elsewhere"
    end subroutine
end program
