! The body of each kind's canopus_lend. Its `array` and `code` are declared where this is included.
type(canopus_pipeline), intent(in) :: pipeline
character(*), intent(in) :: field
integer, intent(in), optional :: global_shape(:), offset(:), ghosts(:), ghosts_high(:)
character(*), intent(in), optional :: mesh
type(c_piece) :: piece
character(:, c_char), allocatable, target :: mesh_name
integer(c_int) :: ignored

piece = piece_of(code, global_shape, offset, ghosts, ghosts_high)
if (present(mesh)) then
    mesh_name = c_text(mesh)
    piece%mesh = c_loc(mesh_name)
end if
! A failure here comes out of the next canopus_step, on all ranks.
ignored = c_lend(pipeline%handle, c_text(field), array, piece)
