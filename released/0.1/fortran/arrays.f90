! Lends every kind of array in one process, and names each argument. arrays_check.py reads the store.
program arrays
    use, intrinsic :: iso_fortran_env, only: real32, real64, int8, int16, int32, int64
    use canopus, only: canopus_pipeline, canopus_open, canopus_describe, canopus_lend, canopus_step, &
                       canopus_result, canopus_finish, canopus_error
    implicit none
    type(canopus_pipeline) :: pipeline
    real(real64), target :: plate(0:5, 0:2)
    real(real32), target :: cube(4, 2, 2) = 1.5
    integer(int8), target :: bytes(2) = -8_int8
    integer(int16), target :: shorts(1, 1, 1, 2) = -16_int16
    integer(int32), target :: words(3, 3) = -32
    integer(int64), target :: longs(2) = -64
    character(*), parameter :: names(5) = [character(6) :: "cube", "bytes", "shorts", "words", "longs"]
    real(real64), parameter :: greatest(5) = [1.5d0, -8d0, -16d0, -32d0, -64d0]
    real(real64), allocatable :: found(:)
    integer :: status, unit, i, j

    open (newunit=unit, file="p.toml")
    write (unit, '(a)') "job = ["
    do i = 1, size(names)
        write (unit, '(*(a))') "{ kind = 'stats', name = '", trim(names(i)), "', field = '", trim(names(i)), "' },"
    end do
    write (unit, '(a)') "{ kind = 'histogram', field = 'plate', bins = 2, range = [0, 40], every = 2 },"
    write (unit, '(a)') "{ kind = 'refactor', field = 'plate', store = 's', lossless = true }]"
    close (unit)

    call canopus_open(pipeline, "absent.toml", status)
    if (status == 0 .or. len(canopus_error()) == 0) error stop "an absent file gives no error"
    call canopus_open(pipeline=pipeline, file="p.toml", status=status)
    if (status /= 0) error stop canopus_error()

    ! The plate's own cells are (1:3, 1:2).
    plate = reshape([((10*i + j, i=0, 5), j=0, 2)], shape(plate))
    plate(1, 1) = -99
    call canopus_describe(pipeline=pipeline, field="plate", fill=-99d0, units="K", &
                          origin=[100d0, 200d0], spacing=[0.5d0, 0.25d0])
    call canopus_describe(pipeline, "cube")
    cube(2::2, :, :) = 1e9
    words(2, 2) = -33

    do j = 0, 1
        call canopus_lend(pipeline=pipeline, field="plate", array=plate, global_shape=[3, 2], offset=[0, 0], &
                          ghosts=[1, 1], ghosts_high=[2, 0])
        call canopus_lend(pipeline, "cube", cube(1::2, :, :))
        call canopus_lend(pipeline, "bytes", bytes)
        call canopus_lend(pipeline, "shorts", shorts)
        call canopus_lend(pipeline, "words", words, [1, 1], [0, 0], [1, 1])
        call canopus_lend(pipeline, "longs", longs)
        call canopus_step(pipeline=pipeline, step=j, time=0.5d0*j, status=status)
        if (status /= 0) error stop canopus_error()
    end do

    do i = 1, size(names)
        call canopus_result(pipeline, names(i), "max", found, status)
        if (status /= 0 .or. size(found) /= 1) error stop "there is no result of "//names(i)
        ! Of the words, only the middle one is no ghost.
        if (abs(found(1) - merge(-33d0, greatest(i), names(i) == "words")) > 0) error stop "wrong: "//names(i)
    end do
    call canopus_result(pipeline=pipeline, job="histogram", path="counts", values=found, status=status, step=0)
    if (status /= 0 .or. size(found) /= 2) error stop "there are no counts"
    if (any(nint(found) /= [1, 4])) error stop "the counts are wrong"
    call canopus_result(pipeline, "histogram", "counts", found, status, 1)
    if (status /= 0 .or. size(found) /= 0) error stop "a job that did not run has a result"

    call canopus_finish(pipeline=pipeline, status=status)
    if (status /= 0) error stop canopus_error()
end program
