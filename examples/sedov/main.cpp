// A Sedov blast in the style of LULESH, with a Canopus pipeline embedded.
//
//   sedov PIPELINE [EDGE] [STEPS]
//
// It runs to time 1 on EDGE^3 elements, and lends its fields at STEPS equal intervals. A PIPELINE of
// "none" runs the simulation alone. Each step prints its time, the total energy and the shock's radius.
#include <mpi.h>

#include <cstdio>
#include <cstdlib>
#include <string>

#include <canopus.h>

#include "hydro.hpp"

namespace {

canopus_status analyse(canopus_pipeline *pipeline, const Hydro &hydro, int step) {
    const std::size_t edge = hydro.edge;
    canopus_piece elements{nullptr, CANOPUS_F64, 3, {hydro.layers, edge, edge}, {edge, edge, edge}, {hydro.first_layer}};
    elements.data = hydro.density.data();
    canopus_lend(pipeline, "density", &elements);
    elements.data = hydro.energy.data();
    canopus_lend(pipeline, "energy", &elements);

    // One member of an array of structs. The top plane of nodes is the next rank's, so here it is a ghost.
    canopus_piece nodes{nullptr, CANOPUS_F64, 3, {hydro.layers + 1, edge + 1, edge + 1}, {edge + 1, edge + 1, edge + 1}, {hydro.first_layer}};
    nodes.ghosts_high[0] = hydro.first_layer + hydro.layers < edge;
    for (std::size_t axis = 3, stride = sizeof(Vector); axis-- > 0; stride *= edge + 1) nodes.byte_strides[axis] = stride;
    const Vector &first = hydro.velocity[0];
    for (auto [name, member] : {std::pair{"u", &first.x}, {"v", &first.y}, {"w", &first.z}}) {
        nodes.data = member;
        canopus_lend(pipeline, name, &nodes);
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
