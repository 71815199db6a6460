// The file is compiled twice. This part is C++, since C cannot catch what operator new throws.
#ifdef __cplusplus
#include <new>
extern "C" {
#endif
enum Thrown { NOTHING, BAD_ALLOC, SOMETHING_ELSE };
enum Thrown thrown(void);
void *try_new(void *form, __SIZE_TYPE__ size, __SIZE_TYPE__ second, __SIZE_TYPE__ third);
void set_handler(int calls);
int handler_is_set(void);
#ifdef __cplusplus
}

static thread_local Thrown last;
Thrown thrown() { return last; }

// Calls a form of operator new. An exception gives NULL.
void *try_new(void *form, std::size_t size, std::size_t second, std::size_t third) {
    try {
        last = NOTHING;
        return reinterpret_cast<void *(*)(std::size_t, std::size_t, std::size_t)>(form)(size, second, third);
    } catch (const std::bad_alloc &) {
        last = BAD_ALLOC;
    } catch (...) {
        last = SOMETHING_ELSE;
    }
    return nullptr;
}

// Sets a new-handler that removes itself after so many calls.
void set_handler(int calls) {
    static int left;
    left = calls;
    std::new_handler handler = [] {
        if (--left <= 0) std::set_new_handler(nullptr);
    };
    std::set_new_handler(calls > 0 ? handler : nullptr);
}

int handler_is_set() { return std::get_new_handler() != nullptr; }
#else
