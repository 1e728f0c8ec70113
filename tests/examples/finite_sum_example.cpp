// Minimizes a finite sum of one's own: the circle that best fits points spread over the ranks.
//
//   mpirun -n 2 finite_sum_example [SOLVER [MAX_PASSES [CHECKPOINT]]]
//
// Prints a trace as CSV, and then the circle. With a checkpoint, a later run goes on from it.
#include <mpi.h>

#include <array>
#include <cmath>
#include <cstdio>
#include <exception>
#include <shardfit/finite_sum.hpp>
#include <string>
#include <vector>

namespace {

using Points = std::vector<std::array<double, 2>>;

/// This rank's share of 1000 points that wobble about the circle with centre (1, -2), radius 3.
Points own_points(int rank, int ranks) {
  Points points;
  for (int i = 1000 * rank / ranks; i < 1000 * (rank + 1) / ranks; ++i) {
    const double radius = 3 + 0.1 * std::sin(7.0 * i);
    points.push_back({1 + radius * std::cos(i), -2 + radius * std::sin(i)});
  }
  return points;
}

/// f_i(a, b, r) = (|point_i - (a, b)| - r)^2 / 2
shardfit::FiniteSum misfit(const Points& points) {
  const auto evaluate = [&points](auto x, auto batch, auto gradient) {
    double sum = 0;
    for (const auto i : batch) {
      const double across = points[i][0] - x[0];
      const double up = points[i][1] - x[1];
      const double distance = std::hypot(across, up);
      const double miss = distance - x[2];
      sum += miss * miss / 2;
      gradient[0] -= miss * across / distance;
      gradient[1] -= miss * up / distance;
      gradient[2] -= miss;
    }
    return sum;
  };
  return {.rows = std::ssize(points), .dimension = 3, .evaluate = evaluate, .identity = "circle"};
}

void fit_circle(const std::vector<std::string>& words, int rank, int ranks) {
  shardfit::Options options;
  if (!words.empty()) options.solver = words[0];
  if (words.size() > 1) options.max_passes = std::stod(words[1]);
  if (words.size() > 2) options.checkpoint = words[2];
  options.resume = !options.checkpoint.empty();
  if (rank == 0) {
    std::puts("passes,objective");
    options.on_progress = [](const shardfit::Progress& progress) {
      std::printf("%g,%.17g\n", progress.passes, progress.objective);
    };
  }

  const Points points = own_points(rank, ranks);
  const std::array start{0.0, 0.0, 1.0};
  const auto [x, gradient_norm, summary] =
      shardfit::minimize(MPI_COMM_WORLD, misfit(points), start, options);
  if (rank > 0) return;
  std::printf("%s: centre %.17g %.17g radius %.17g gradient %g\n",
              std::string(to_string(summary.status)).c_str(), x[0], x[1], x[2], gradient_norm);
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  try {
    fit_circle({argv + 1, argv + argc}, rank, ranks);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  MPI_Finalize();
}
