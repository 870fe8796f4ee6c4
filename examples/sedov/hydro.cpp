#include "hydro.hpp"

#include <mpi.h>

#include <algorithm>
#include <cmath>

namespace {

constexpr double GAMMA = 1.4, SIDE = 1.2;
// With this energy in the whole sphere, the shock is at radius 1 at time 1.
constexpr double BLAST_ENERGY = 0.851072;
constexpr double SHELL_THICKNESS = 0.4;
constexpr double COURANT = 0.4, QUADRATIC_VISCOSITY = 1.2, LINEAR_VISCOSITY = 0.25, HOURGLASS_DAMPING = 0.25;

Vector operator+(Vector a, Vector b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
Vector operator*(double s, Vector a) { return {s * a.x, s * a.y, s * a.z}; }
Vector operator-(Vector a, Vector b) { return a + -1.0 * b; }
double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
Vector cross(Vector a, Vector b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }

// Bits 0, 1 and 2 of a corner's number say whether it is on the high side in x, y and z.
constexpr int FACES[6][4] = {{0, 4, 6, 2}, {1, 3, 7, 5}, {0, 1, 5, 4}, {2, 6, 7, 3}, {0, 2, 3, 1}, {4, 5, 7, 6}};
// The motions that leave an element's volume as it is: products of the signs along two or three axes.
constexpr double HOURGLASS_MODES[4][8] = {{1, -1, -1, 1, 1, -1, -1, 1}, {1, -1, 1, -1, -1, 1, -1, 1},
                                          {1, 1, -1, -1, -1, -1, 1, 1}, {-1, 1, 1, -1, 1, -1, -1, 1}};

struct Shape {
    double volume = 0, thickness = 0;
    // A quarter of the outward areas of the three faces at each corner.
    std::array<Vector, 8> normals;
};

Shape shape_of(const std::array<Vector, 8> &at) {
    Shape shape;
    double largest = 0;
    for (const auto &face : FACES) {
        const Vector area = 0.5 * cross(at[face[2]] - at[face[0]], at[face[3]] - at[face[1]]);
        largest = std::max(largest, dot(area, area));
        for (int corner : face) {
            shape.normals[corner] = shape.normals[corner] + 0.25 * area;
            shape.volume += dot(area, at[corner] - at[0]) / 12;
        }
    }
    shape.thickness = shape.volume / std::sqrt(largest);
    return shape;
}

double over_ranks(double value, MPI_Op operation) {
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, operation, MPI_COMM_WORLD);
    return value;
}

}  // namespace

Hydro::Hydro(std::size_t edge) : edge(edge) {
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    first_layer = edge * rank / ranks;
    layers = edge * (rank + 1) / ranks - first_layer;
    const double width = SIDE / edge;
    for (std::size_t k = first_layer; k <= first_layer + layers; k++)
        for (std::size_t j = 0; j <= edge; j++)
            for (std::size_t i = 0; i <= edge; i++) position.push_back({i * width, j * width, k * width});
    velocity.resize(position.size());
    element_mass = width * width * width;
    density.assign(edge * edge * layers, 1.0);
    energy.assign(density.size(), 1e-9);
    if (first_layer == 0) energy[0] = BLAST_ENERGY / 8 / element_mass;
    for (Vector centre : centres()) {
        const int shell = static_cast<int>(std::sqrt(dot(centre, centre)) / SHELL_THICKNESS);
        region.push_back(std::min(shell, 2));
    }

    Corners eighths;
    eighths.fill({element_mass / 8, 0, 0});
    corner_forces.assign(density.size(), eighths);
    for (Vector mass : sum_at_nodes()) node_mass.push_back(mass.x);
}

std::size_t Hydro::node_of(std::size_t element, int corner) const {
    const std::size_t i = element % edge + (corner & 1), j = element / edge % edge + (corner >> 1 & 1);
    return ((element / (edge * edge) + (corner >> 2)) * (edge + 1) + j) * (edge + 1) + i;
}

Hydro::Corners Hydro::gather(const std::vector<Vector> &of_nodes, std::size_t element) const {
    Corners corners;
    for (int corner = 0; corner < 8; corner++) corners[corner] = of_nodes[node_of(element, corner)];
    return corners;
}

Vector Hydro::centre_of(std::size_t element) const {
    Vector centre;
    for (Vector corner : gather(position, element)) centre = centre + 0.125 * corner;
    return centre;
}

std::vector<Vector> Hydro::centres() const {
    std::vector<Vector> all(density.size());
    for (std::size_t element = 0; element < all.size(); element++) all[element] = centre_of(element);
    return all;
}

std::vector<double> Hydro::volumes() const {
    std::vector<double> all(density.size());
    for (std::size_t element = 0; element < all.size(); element++) all[element] = element_mass / density[element];
    return all;
}

// The forces are those of the state half a step on, which makes the scheme of second order.
void Hydro::find_corner_forces(double dt) {
    double longest_dt = 1.1 * dt;
#pragma omp parallel for reduction(min : longest_dt)
    for (std::size_t element = 0; element < density.size(); element++) {
        Corners at = gather(position, element);
        const Corners v = gather(velocity, element);
        for (int corner = 0; corner < 8; corner++) at[corner] = at[corner] + 0.5 * dt * v[corner];
        const Shape shape = shape_of(at);
        double divergence = 0;
        for (int corner = 0; corner < 8; corner++) divergence += dot(shape.normals[corner], v[corner]) / shape.volume;

        const double rho = element_mass / shape.volume;
        const double e = std::max(energy[element], 0.0) * (1 - (GAMMA - 1) * divergence * dt / 2);
        const double sound = std::sqrt(GAMMA * (GAMMA - 1) * std::max(e, 0.0));
        const double jump = std::max(-divergence, 0.0) * shape.thickness;
        const double pressure = rho * ((GAMMA - 1) * e + jump * (QUADRATIC_VISCOSITY * jump + LINEAR_VISCOSITY * sound));
        Corners &forces = corner_forces[element];
        for (int corner = 0; corner < 8; corner++) forces[corner] = pressure * shape.normals[corner];
        const double damping = HOURGLASS_DAMPING * element_mass * (sound + jump) / shape.thickness / 8;
        for (const auto &mode : HOURGLASS_MODES) {
            Vector amount;
            for (int corner = 0; corner < 8; corner++) amount = amount + mode[corner] * v[corner];
            for (int corner = 0; corner < 8; corner++) forces[corner] = forces[corner] - damping * mode[corner] / 2 * amount;
        }
        const double signal = sound + 4 * QUADRATIC_VISCOSITY * jump + std::abs(divergence) * shape.thickness;
        longest_dt = std::min(longest_dt, COURANT * shape.thickness / signal);
    }
    next_dt = over_ranks(longest_dt, MPI_MIN);
}

std::vector<Vector> Hydro::sum_at_nodes() const {
    std::vector<Vector> sums(position.size());
    // No two elements have the same node at the same corner, so each sweep is free of races.
    for (int corner = 0; corner < 8; corner++) {
#pragma omp parallel for
        for (std::size_t element = 0; element < density.size(); element++) {
            Vector &sum = sums[node_of(element, corner)];
            sum = sum + corner_forces[element][corner];
        }
    }
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    const std::size_t plane = (edge + 1) * (edge + 1);
    const int below = first_layer > 0 ? rank - 1 : MPI_PROC_NULL, above = first_layer + layers < edge ? rank + 1 : MPI_PROC_NULL;
    Vector *bottom = sums.data(), *top = sums.data() + layers * plane;
    std::vector<Vector> from_below(plane), from_above(plane);
    MPI_Sendrecv(bottom, 3 * plane, MPI_DOUBLE, below, 0, from_above.data(), 3 * plane, MPI_DOUBLE, above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(top, 3 * plane, MPI_DOUBLE, above, 0, from_below.data(), 3 * plane, MPI_DOUBLE, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    for (std::size_t node = 0; node < plane; node++) {
        bottom[node] = bottom[node] + from_below[node];
        top[node] = top[node] + from_above[node];
    }
    return sums;
}

void Hydro::advance() {
    const double dt = next_dt;
    find_corner_forces(dt);
    const std::vector<Vector> forces = sum_at_nodes();
    std::vector<Vector> mean_velocity(velocity.size());
#pragma omp parallel for
    for (std::size_t node = 0; node < velocity.size(); node++) {
        Vector change = dt / node_mass[node] * forces[node];
        // The three planes of symmetry hold their nodes.
        if (node % (edge + 1) == 0) change.x = 0;
        if (node / (edge + 1) % (edge + 1) == 0) change.y = 0;
        if (first_layer == 0 && node < (edge + 1) * (edge + 1)) change.z = 0;
        mean_velocity[node] = velocity[node] + 0.5 * change;
        velocity[node] = velocity[node] + change;
        position[node] = position[node] + dt * mean_velocity[node];
    }
#pragma omp parallel for
    for (std::size_t element = 0; element < density.size(); element++) {
        const Corners v = gather(mean_velocity, element);
        for (int corner = 0; corner < 8; corner++) energy[element] -= dt * dot(corner_forces[element][corner], v[corner]) / element_mass;
        density[element] = element_mass / shape_of(gather(position, element)).volume;
    }
    time += dt;
}

double Hydro::total_energy() const {
    double sum = 0;
    for (std::size_t element = 0; element < density.size(); element++) {
        sum += element_mass * energy[element];
        for (Vector v : gather(velocity, element)) sum += element_mass / 8 * dot(v, v) / 2;
    }
    return over_ranks(sum, MPI_SUM);
}

// The mean radius of the compressed shell, weighted towards its densest part.
double Hydro::shock_radius() const {
    double moment = 0, total = 0;
    for (std::size_t element = 0; element < density.size(); element++) {
        const Vector centre = centre_of(element);
        const double weight = std::pow(std::max(density[element] - 1, 0.0), 4);
        moment += weight * std::sqrt(dot(centre, centre));
        total += weight;
    }
    return over_ranks(moment, MPI_SUM) / over_ranks(total, MPI_SUM);
}
