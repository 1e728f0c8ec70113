// The fused dense gradient pass beside its plain twin and a plain read, in GB/s on one core.
#include <fmt/format.h>

#include <chrono>

#include "data/buffer.hpp"
#include "kernels/plain.hpp"
#include "mpi/communicator.hpp"
#include "objective/objective.hpp"
#include "shardfit/launch.hpp"

namespace shardfit {
namespace {

constexpr Index kValues = Index{1} << 27;  // 1 GB

double gigabytes_a_second(const std::function<void()>& pass) {
  std::vector<double> seconds;
  for (int repeat = 0; repeat < 5; ++repeat) {
    const auto start = std::chrono::steady_clock::now();
    pass();
    seconds.push_back(
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  std::ranges::sort(seconds);
  return kValues * sizeof(double) / seconds[seconds.size() / 2] / 1e9;
}

/// The fastest way to bring the bytes in: a word of each cache line, in several streams.
void read_plainly(const Buffer<double>& values) {
  constexpr Index kStreams = 4;
  double sum = 0;
  for (Index at = 0; at < kValues / kStreams; at += 8) {
    double part = 0;
    for (Index stream = 0; stream < kStreams; ++stream)
      part += values[at + stream * (kValues / kStreams)];
    sum += part;
  }
  if (!std::isfinite(sum)) throw std::runtime_error("the values are not finite");
}

void plain_pass(const Data& data, Point& point) {
  RowBlocks(data.rows, 1).for_each_block([&](Index first, Index count) {
    const Block block = block_of(data.rows, first, count);
    plain::multiply(block, {point.w.data(), 1, 0}, &point.margins[first]);
    point.loss += plain::logistic_sum(&point.margins[first], &data.targets[first], count,
                                      &point.derivatives[first]);
    plain::accumulate(block, &point.derivatives[first], {point.gradient.data(), 1, 0});
  });
}

std::string measure(const Communicator& world, const Buffer<double>& values, Index columns) {
  const std::vector<double> targets(kValues / columns, 1);
  const Data data{Rows::dense(values.data(), std::ssize(targets), columns), targets};
  const auto loss = make_loss("logistic", 2, 1);
  const Objective objective(world, data, *loss, {}, true);
  Point point;
  point.w = Vector::LinSpaced(columns + 1, -0.1, 0.1);
  objective.evaluate(point);
  return fmt::format(
      R"({{"columns": {}, "read_gbs": {:.2f}, "fused_gbs": {:.2f}, "plain_gbs": {:.2f}}})", columns,
      gigabytes_a_second([&] { read_plainly(values); }),
      gigabytes_a_second([&] { objective.evaluate(point); }),
      gigabytes_a_second([&] { plain_pass(data, point); }));
}

}  // namespace
}  // namespace shardfit

int main(int argc, char** argv) {
  const shardfit::Launch launch(argc, argv);
  const shardfit::Communicator world(launch.world());
  shardfit::Buffer<double> values(shardfit::kValues);
  for (std::size_t at = 0; at < values.size(); ++at) values[at] = static_cast<double>(at % 97) / 97;
  fmt::print("[{},\n {}]\n", shardfit::measure(world, values, 56),
             shardfit::measure(world, values, 784));
}
