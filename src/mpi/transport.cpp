// The collectives in terms of send and receive, and the transport of a caller's callbacks.
#include "mpi/transport.hpp"

#include "shardfit/error.hpp"

namespace shardfit {
namespace {

class CallbackTransport final : public Transport {
 public:
  explicit CallbackTransport(Callbacks callbacks)
      : Transport(callbacks.rank, callbacks.size), callbacks_(std::move(callbacks)) {
    if (rank < 0 || rank >= size) throw InputError("the callbacks' rank must be 0 to size - 1");
    if (size > 1 && !(callbacks_.send && callbacks_.receive)) {
      throw InputError("several ranks need the callbacks send and receive");
    }
  }

  void send(ConstBytes data, int destination) override {
    for_each_slab(data.size(), kSlabBytes, [&](std::size_t first, int length) {
      callbacks_.send(data.subspan(first, length), destination);
    });
  }

  void receive(Bytes data, int source) override {
    for_each_slab(data.size(), kSlabBytes, [&](std::size_t first, int length) {
      callbacks_.receive(data.subspan(first, length), source);
    });
  }

  void reduce(Numbers values, Operation operation, int owner) override {
    const auto* doubles = std::get_if<std::span<double>>(&values);
    if (!callbacks_.sum || doubles == nullptr || operation != Operation::sum ||
        owner != kEveryRank) {
      Transport::reduce(values, operation, owner);
      return;
    }
    for_each_slab(doubles->size(), kSlabBytes / sizeof(double), [&](std::size_t first, int length) {
      callbacks_.sum(doubles->subspan(first, length));
    });
  }

 private:
  Callbacks callbacks_;
};

}  // namespace

Session::Session(Callbacks callbacks)
    : transport_(std::make_shared<CallbackTransport>(std::move(callbacks))) {}

Range even_share(std::int64_t total, std::int64_t part, std::int64_t parts) {
  const auto start = [&](std::int64_t index) {
    return total / parts * index + std::min(index, total % parts);
  };
  return {start(part), start(part + 1)};
}

// Up a binomial tree, in which ranks are counted from the one that gets the result.
void Transport::reduce(Numbers values, Operation operation, int owner) {
  const int top = std::max(owner, 0);
  const int position = (rank - top + size) % size;
  const auto climb = [&]<class T>(std::span<T> own) {
    std::vector<T> partial(own.begin(), own.end());
    std::vector<T> arrived(own.size());
    int step = 1;
    for (; step < size && (position & step) == 0; step *= 2) {
      if (position + step >= size) continue;
      receive(std::as_writable_bytes(std::span(arrived)), (rank + step) % size);
      combine(operation, arrived.data(), own.size(), partial.data());
    }
    if (rank == top) {
      std::ranges::copy(partial, own.begin());
    } else {
      send(std::as_bytes(std::span(partial)), (rank - step + size) % size);
    }
    if (owner == kEveryRank) broadcast(std::as_writable_bytes(own), top);
  };
  std::visit(climb, values);
}

// Down such a tree: the ranks that hold the data double in each round.
void Transport::broadcast(Bytes data, int owner) {
  const int position = (rank - owner + size) % size;
  for (int holders = 1; holders < size; holders *= 2) {
    if (position < holders && position + holders < size) send(data, (rank + holders) % size);
    if (position >= holders && position < 2 * holders)
      receive(data, (rank - holders + size) % size);
  }
}

void Transport::gather(ConstBytes own, const std::vector<std::int64_t>& starts, Bytes joined,
                       int owner) {
  const int top = std::max(owner, 0);
  if (rank != top) send(own, top);
  for (int source = 0; rank == top && source < size; ++source) {
    if (source == rank) {
      place(own, joined.data() + starts[rank]);
    } else {
      receive(joined.subspan(starts[source], starts[source + 1] - starts[source]), source);
    }
  }
  if (owner == kEveryRank) broadcast(joined, top);
}

void Transport::gather_shares(std::span<double> values) {
  std::vector<std::int64_t> starts(size + 1);
  for (int part = 0; part < size; ++part) {
    starts[part + 1] =
        even_share(std::ssize(values), part, size).last * std::int64_t{sizeof(double)};
  }
  const Bytes joined = std::as_writable_bytes(values);
  gather(joined.subspan(starts[rank], starts[rank + 1] - starts[rank]), starts, joined, kEveryRank);
}

std::vector<std::int64_t> Transport::gather_one(std::int64_t value) {
  std::vector<std::int64_t> values(size);
  values[rank] = value;
  if (size > 1) reduce(std::span(values), Operation::sum, kEveryRank);
  return values;
}

// Each round pairs the ranks off, and the lower of a pair speaks first.
Transport::Letters Transport::exchange(const Letters& outgoing) {
  Letters incoming(size);
  incoming[rank] = outgoing[rank];
  for (int round = 0; round < size; ++round) {
    const int partner = (round - rank + size) % size;
    if (partner == rank) continue;
    for (const bool speaks : {rank<partner, rank> partner}) {
      std::int64_t length = std::ssize(outgoing[partner]);
      const Bytes heading = std::as_writable_bytes(std::span(&length, 1));
      if (speaks) {
        send(heading, partner);
        send(outgoing[partner], partner);
      } else {
        receive(heading, partner);
        incoming[partner].resize(length);
        receive(incoming[partner], partner);
      }
    }
  }
  return incoming;
}

}  // namespace shardfit
