//! The test target of every port, which the scripts link with one port at a time.

fn main() {
    sbconform::Allocator::new(&port::HEAP).test_main()
}
