// The only code that calls MPI.
#ifndef SHARDFIT_NO_MPI

#include <array>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <thread>

#include "messages/message.hpp"
#include "mpi/communicator.hpp"
#include "mpi/launcher.hpp"
#include "shardfit/error.hpp"
#include "shardfit/launch.hpp"

namespace shardfit {
namespace {

MPI_Datatype datatype_of(const double* /*values*/) { return MPI_DOUBLE; }
MPI_Datatype datatype_of(const float* /*values*/) { return MPI_FLOAT; }
MPI_Datatype datatype_of(const std::int64_t* /*values*/) { return MPI_INT64_T; }

template <class Query>
int ask(Query query, MPI_Comm communicator) {
  int answer = 0;
  query(communicator, &answer);
  return answer;
}

bool mpi_is_running() {
  int initialized = 0;
  int finalized = 0;
  MPI_Initialized(&initialized);
  MPI_Finalized(&finalized);
  return initialized != 0 && finalized == 0;
}

/// Such as "Open MPI v4.1.4".
std::string mpi_name() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  MPI_Get_library_version(text.data(), &length);
  std::string name(text.data(), std::strcspn(text.data(), ",\n"));
  std::erase(name, '\t');
  return name;
}

/// No single MPI call moves more than `slab_bytes` for a rank.
class MpiTransport final : public Transport {
 public:
  MpiTransport(MPI_Comm parent, std::size_t slab_bytes)
      : Transport(ask(MPI_Comm_rank, parent), ask(MPI_Comm_size, parent)), slab_bytes_(slab_bytes) {
    MPI_Comm_dup(parent, &handle_);
    MPI_Comm_set_errhandler(handle_, MPI_ERRORS_ARE_FATAL);
  }

  ~MpiTransport() override {
    // Freeing is collective, and the other ranks may not be unwinding.
    if (std::uncaught_exceptions() == 0 && mpi_is_running()) MPI_Comm_free(&handle_);
  }

  void send(ConstBytes data, int destination) override {
    for_each_slab(data.size(), slab_bytes_, [&](std::size_t first, int length) {
      MPI_Send(data.data() + first, length, MPI_BYTE, destination, 0, handle_);
    });
  }

  void receive(Bytes data, int source) override {
    for_each_slab(data.size(), slab_bytes_, [&](std::size_t first, int length) {
      MPI_Recv(data.data() + first, length, MPI_BYTE, source, 0, handle_, MPI_STATUS_IGNORE);
    });
  }

  void reduce(Numbers values, Operation operation, int owner) override {
    MPI_Op mpi_operation = operation == Operation::sum ? MPI_SUM : MPI_MAX;
    // MPI allocates as much again as it reduces at once, and this much already hides the latency.
    const std::size_t bytes = std::min(slab_bytes_, size * (std::size_t{1} << 18));
    const auto reduce_slabs = [&]<class T>(std::span<T> own) {
      for_each_slab(own.size(), bytes / sizeof(T), [&](std::size_t first, int length) {
        T* slab = own.data() + first;
        if (owner == kEveryRank) {
          MPI_Allreduce(MPI_IN_PLACE, slab, length, datatype_of(slab), mpi_operation, handle_);
        } else {
          MPI_Reduce(owner == rank ? MPI_IN_PLACE : slab, owner == rank ? slab : nullptr, length,
                     datatype_of(slab), mpi_operation, owner, handle_);
        }
      });
    };
    std::visit(reduce_slabs, values);
  }

  void broadcast(Bytes data, int owner) override {
    for_each_slab(data.size(), slab_bytes_, [&](std::size_t first, int length) {
      MPI_Bcast(data.data() + first, length, MPI_BYTE, owner, handle_);
    });
  }

  void gather(ConstBytes own, const std::vector<std::int64_t>& starts, Bytes joined,
              int owner) override {
    // Otherwise the offsets would not fit an int.
    if (static_cast<std::size_t>(starts.back()) > slab_bytes_) {
      return Transport::gather(own, starts, joined, owner);
    }
    const std::vector<int> offsets(starts.begin(), starts.end());
    std::vector<int> counts(size);
    for (int source = 0; source < size; ++source)
      counts[source] = offsets[source + 1] - offsets[source];
    const bool receives = owner == kEveryRank || owner == rank;
    if (receives) place(own, joined.data() + starts[rank]);
    if (owner == kEveryRank) {
      MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, joined.data(), counts.data(), offsets.data(),
                     MPI_BYTE, handle_);
    } else {
      MPI_Gatherv(receives ? MPI_IN_PLACE : own.data(), counts[rank], MPI_BYTE, joined.data(),
                  counts.data(), offsets.data(), MPI_BYTE, owner, handle_);
    }
  }

  // Bruck's algorithm: each round doubles the run of shares that a rank holds, from its own upwards
  // and around the end. For long vectors MPI_Allgatherv takes a round for every rank or two.
  void gather_shares(std::span<double> values) override {
    constexpr int kTag = 2;
    const std::int64_t total = std::ssize(values);
    // Calls visit(data, length) on the pieces of `count` shares, beginning with rank `from`'s.
    const auto for_each_piece = [&](int from, int count, auto visit) {
      const auto start = [&](int part) { return even_share(total, part, size).first; };
      for (const Range run : {Range{start(from), start(std::min(from + count, size))},
                              Range{0, start(std::max(from + count - size, 0))}}) {
        for_each_slab(run.size(), slab_bytes_ / sizeof(double), [&](std::size_t first, int length) {
          visit(values.data() + run.first + first, length);
        });
      }
    };

    std::vector<MPI_Request> requests;
    for (int held = 1; held < size; held *= 2) {
      const int count = std::min(held, size - held);
      const int source = (rank + held) % size;
      const int destination = (rank - held + size) % size;
      requests.clear();
      for_each_piece(source, count, [&](double* data, int length) {
        MPI_Irecv(data, length, MPI_DOUBLE, source, kTag, handle_, &requests.emplace_back());
      });
      for_each_piece(rank, count, [&](double* data, int length) {
        MPI_Isend(data, length, MPI_DOUBLE, destination, kTag, handle_, &requests.emplace_back());
      });
      MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
    }
  }

  std::vector<std::int64_t> gather_one(std::int64_t value) override {
    std::vector<std::int64_t> values(size);
    MPI_Allgather(&value, 1, MPI_INT64_T, values.data(), 1, MPI_INT64_T, handle_);
    return values;
  }

  Letters exchange(const Letters& outgoing) override {
    std::vector<std::int64_t> sending(size);
    std::vector<std::int64_t> arriving(size);
    for (int other = 0; other < size; ++other) sending[other] = std::ssize(outgoing[other]);
    MPI_Alltoall(sending.data(), 1, MPI_INT64_T, arriving.data(), 1, MPI_INT64_T, handle_);

    constexpr int kTag = 1;
    Letters incoming(size);
    std::vector<MPI_Request> requests;
    for (int other = 0; other < size; ++other) {
      incoming[other].resize(arriving[other]);
      for_each_slab(incoming[other].size(), slab_bytes_, [&](std::size_t first, int length) {
        MPI_Irecv(incoming[other].data() + first, length, MPI_BYTE, other, kTag, handle_,
                  &requests.emplace_back());
      });
      for_each_slab(outgoing[other].size(), slab_bytes_, [&](std::size_t first, int length) {
        MPI_Isend(outgoing[other].data() + first, length, MPI_BYTE, other, kTag, handle_,
                  &requests.emplace_back());
      });
    }
    MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
    return incoming;
  }

 private:
  MPI_Comm handle_ = MPI_COMM_NULL;
  std::size_t slab_bytes_;
};

}  // namespace

std::shared_ptr<Transport> make_mpi_transport(MPI_Comm parent, std::size_t slab_bytes) {
  if (!mpi_is_running()) throw InputError("MPI_Init has not been called, or MPI_Finalize has");
  if (parent == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  return std::make_shared<MpiTransport>(parent, slab_bytes);
}

Session::Session(MPI_Comm communicator)
    : transport_(make_mpi_transport(communicator, Transport::kSlabBytes)) {}

Launch::Launch(int& argc, char**& argv) {
  const Launcher launcher = find_launcher();
  if (!launcher.present) return;
  const auto refuse_launcher = [&] {
    throw refusal(
        "the launcher started several processes that this build's MPI ({}) cannot join: use that "
        "MPI's own mpirun, or srun with a plug-in that suits it (pmix or pmi2). For a job of its "
        "own in each process, set SHARDFIT_START_MPI=no",
        mpi_name());
  };
#ifdef OPEN_MPI
  if (launcher.bare_srun) refuse_launcher();  // Version 4 would end the process in MPI_Init.
#endif
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  // Each process would do the whole job, and all would write the same files.
  if (launcher.processes > 1 && ask(MPI_Comm_size, MPI_COMM_WORLD) == 1) {
    MPI_Finalize();
    refuse_launcher();
  }
  world_ = Session(MPI_COMM_WORLD);
}

Launch::~Launch() {
  if (!has_launcher()) return;
  // One rank's non-zero exit kills the others, so none leaves before all output is written.
  Communicator(world_).barrier();
  world_ = Session();
  MPI_Finalize();
}

// The session works on a duplicate, so nothing else is under way on MPI_COMM_WORLD.
bool Launch::all_ranks_failed() const {
  using namespace std::chrono_literals;
  if (world_.size() == 1) return true;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  const auto deadline = std::chrono::steady_clock::now() + 5s;
  while (std::chrono::steady_clock::now() < deadline) {
    int complete = 0;
    MPI_Test(&request, &complete, MPI_STATUS_IGNORE);
    if (complete != 0) return true;
    std::this_thread::sleep_for(1ms);
  }
  return false;
}

void Launch::abort(int exit_code) {
  if (mpi_is_running()) MPI_Abort(MPI_COMM_WORLD, exit_code);
  std::_Exit(exit_code);
}

}  // namespace shardfit

#endif
