# Lets Ctrl-C stop a loop that runs without the GIL. The loop counts its work on a Watch, and leaves
# when `interrupted`. Back under the GIL, `raise_if_stopped` raises what the signal's handler did.

cdef extern from *:
    """
    static int sparsedfm_handler_raised(void) {
        PyGILState_STATE state = PyGILState_Ensure();
        int raised = PyErr_CheckSignals() != 0;
        PyGILState_Release(state);
        return raised;
    }
    """
    bint handler_raised "sparsedfm_handler_raised"() noexcept nogil

cdef enum:
    # Multiplications, roughly: tens of milliseconds, as taking the GIL can cost five.
    WORK_BETWEEN_CHECKS = 50_000_000


cdef struct Watch:
    long long work
    bint stopped


cdef inline bint interrupted(Watch* watch, long long work) noexcept nogil:
    watch.work += work
    if watch.work > WORK_BETWEEN_CHECKS and not watch.stopped:
        watch.work, watch.stopped = 0, handler_raised()
    return watch.stopped


cdef inline int raise_if_stopped(const Watch* watch) except -1:
    return -1 if watch.stopped else 0  # the handler's exception is still set
