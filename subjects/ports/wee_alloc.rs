pub static HEAP: wee_alloc::WeeAlloc = wee_alloc::WeeAlloc::INIT;
