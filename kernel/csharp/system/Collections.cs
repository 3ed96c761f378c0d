// A list, and the interfaces that foreach and iterators need. Arrays do not implement them here.
namespace System.Collections
{
    public interface IEnumerable
    {
        IEnumerator GetEnumerator();
    }

    public interface IEnumerator
    {
        object Current { get; }
        bool MoveNext();
        void Reset();
    }
}

namespace System.Collections.Generic
{
    public interface IEnumerable<T> : IEnumerable
    {
        new IEnumerator<T> GetEnumerator();
    }

    public interface IEnumerator<T> : IEnumerator, IDisposable
    {
        new T Current { get; }
    }

    public class List<T>(int capacity = 4) : IEnumerable<T>
    {
        private T[] _items = new T[capacity];

        public int Count { get; private set; }

        private Span<T> Used => new(_items, 0, Count);

        public T this[int index]
        {
            get => Used[index];
            set => Used[index] = value;
        }

        public void Add(T item)
        {
            if (Count == _items.Length)
            {
                T[] larger = new T[2 * Count + 1];
                Used.CopyTo(larger);
                _items = larger;
            }
            _items[Count++] = item;
        }

        public void RemoveAt(int index)
        {
            Used.Slice(index + 1).CopyTo(Used.Slice(index));
            _items[--Count] = default;
        }

        public void Clear()
        {
            Used.Fill(default);
            Count = 0;
        }

        public T[] ToArray()
        {
            T[] array = new T[Count];
            Used.CopyTo(array);
            return array;
        }

        public IEnumerator<T> GetEnumerator()
        {
            for (int i = 0; i < Count; i++)
                yield return _items[i];
        }

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
    }
}
