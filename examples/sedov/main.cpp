// A Sedov blast in the style of LULESH, with a Canopus pipeline embedded.
//
//   sedov PIPELINE [EDGE] [STEPS]
//
// It runs to time 1 on EDGE^3 elements, and lends its fields at STEPS equal intervals. A PIPELINE of
// "none" runs the simulation alone. Each step prints its time, the total energy and the shock's radius.
#include <mpi.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <utility>
#include <vector>

#include <canopus.h>

#include "hydro.hpp"

namespace {

// This rank's slab of a field on the elements.
canopus_piece on_elements(const Hydro &hydro, const void *data, canopus_type type = CANOPUS_F64) {
    const std::size_t edge = hydro.edge;
    return {data, type, 3, {hydro.layers, edge, edge}, {edge, edge, edge}, {hydro.first_layer}};
}

// This rank's slab of a field on the nodes. Its top plane is the next rank's, so here it is a ghost.
canopus_piece on_nodes(const Hydro &hydro, const void *data) {
    const std::size_t edge = hydro.edge + 1;
    canopus_piece piece{data, CANOPUS_F64, 3, {hydro.layers + 1, edge, edge}, {edge, edge, edge}, {hydro.first_layer}};
    piece.ghosts_high[0] = hydro.first_layer + hydro.layers < hydro.edge;
    return piece;
}

// Lends an array of vectors, which `piece` points to, as three fields. Strides pick out each member.
void lend_vectors(canopus_pipeline *pipeline, std::array<const char *, 3> names, canopus_piece piece) {
    piece.byte_strides[2] = sizeof(Vector);
    piece.byte_strides[1] = piece.byte_strides[2] * piece.shape[2];
    piece.byte_strides[0] = piece.byte_strides[1] * piece.shape[1];
    const Vector &first = *static_cast<const Vector *>(piece.data);
    for (auto [name, member] : {std::pair{names[0], &first.x}, {names[1], &first.y}, {names[2], &first.z}}) {
        piece.data = member;
        canopus_lend(pipeline, name, &piece);
    }
}

canopus_status analyse(canopus_pipeline *pipeline, const Hydro &hydro, int step) {
    const auto lend = [&](const char *name, canopus_piece piece) { canopus_lend(pipeline, name, &piece); };
    const auto wants = [&](const char *name) { return canopus_wants(pipeline, name, step, hydro.time); };

    // To lend what the solver holds costs nothing, whether or not a job reads it.
    lend("density", on_elements(hydro, hydro.density.data()));
    lend("energy", on_elements(hydro, hydro.energy.data()));
    lend("region", on_elements(hydro, hydro.region.data(), CANOPUS_I32));
    lend("node_mass", on_nodes(hydro, hydro.node_mass.data()));
    lend_vectors(pipeline, {"u", "v", "w"}, on_nodes(hydro, hydro.velocity.data()));

    // The mesh moves, so the elements' sizes and positions are fields too. They are computed only for a step
    // that wants them, and must last until it has run.
    std::vector<double> volumes;
    if (wants("volume")) {
        volumes = hydro.volumes();
        lend("volume", on_elements(hydro, volumes.data()));
    }
    std::vector<Vector> centres;
    if (wants("x") || wants("y") || wants("z")) {
        centres = hydro.centres();
        lend_vectors(pipeline, {"x", "y", "z"}, on_elements(hydro, centres.data()));
    }
    return canopus_step(pipeline, step, hydro.time);
}

}  // namespace

int main(int argc, char **argv) {
    int level, rank, ranks;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int edge = argc > 2 ? std::atoi(argv[2]) : 24, steps = argc > 3 ? std::atoi(argv[3]) : 20;
    if (argc < 2 || edge < ranks || edge > 1024 || steps < 1) {
        if (rank == 0) std::fputs("usage: sedov PIPELINE [EDGE] [STEPS], with EDGE from the number of ranks to 1024\n", stderr);
        MPI_Finalize();
        return 2;
    }

    Hydro hydro(edge);
    const double began = MPI_Wtime();
    canopus_pipeline *pipeline = nullptr;
    canopus_status status = std::string(argv[1]) == "none" ? CANOPUS_OK : canopus_open_mpi(argv[1], MPI_COMM_WORLD, &pipeline);
    for (int step = 0; step < steps && !status; step++) {
        while (hydro.time < (step + 1.0) / steps) hydro.advance();
        if (pipeline) status = analyse(pipeline, hydro, step);
        const double energy = hydro.total_energy(), radius = hydro.shock_radius();
        if (rank == 0) std::printf("time %.6f energy %.15f radius %.6f\n", hydro.time, energy, radius);
    }
    status |= canopus_finish(pipeline);

    if (rank == 0 && status) std::fprintf(stderr, "sedov: %s\n", canopus_error());
    if (rank == 0 && !status) std::printf("took %.3f s\n", MPI_Wtime() - began);
    MPI_Finalize();
    return status ? EXIT_FAILURE : EXIT_SUCCESS;
}
