// Lagrangian hydrodynamics of an ideal gas on hexahedra, for Sedov's point blast.
//
// Positions and velocities live on the nodes, and density and energy in the elements. The elements lose
// exactly the work that their corner forces do on the nodes, so total energy is conserved to rounding.
// One octant is simulated, in slabs along z; neighbouring ranks both hold the plane of nodes between them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

struct Vector {
    double x = 0, y = 0, z = 0;
};

class Hydro {
public:
    // `edge` elements along each axis, which must be at least the number of ranks.
    explicit Hydro(std::size_t edge);

    void advance();
    // Over all ranks.
    double total_energy() const;
    double shock_radius() const;
    // Of this rank's elements. The solver keeps neither, so these compute them.
    std::vector<double> volumes() const;
    std::vector<Vector> centres() const;

    std::size_t edge, first_layer, layers;
    double time = 0;
    // By element and by node, with x varying fastest and z slowest.
    std::vector<double> density, energy;
    std::vector<std::int32_t> region;  // 0, 1 or 2: the shell in which the element starts, standing for a material
    std::vector<Vector> position, velocity;
    std::vector<double> node_mass;

private:
    using Corners = std::array<Vector, 8>;

    std::size_t node_of(std::size_t element, int corner) const;
    Corners gather(const std::vector<Vector> &of_nodes, std::size_t element) const;
    Vector centre_of(std::size_t element) const;
    void find_corner_forces(double dt);
    std::vector<Vector> sum_at_nodes() const;

    double element_mass, next_dt = 1e-7;
    std::vector<Corners> corner_forces;
};
