// Casts, array stores and boxing. Generic interfaces and delegates have no variance here.
using System;
using System.Runtime.CompilerServices;
using Internal.Runtime;

namespace Internal.Runtime
{
    internal unsafe struct MethodTable
    {
        private const uint HasReferencesFlag = 0x01000000;
        private const int ElementTypeShift = 26, ElementTypeMask = 0x1F, HeaderAndTypeBytes = 16;
        private const uint NullableType =
            0x12, ClassType = 0x14, InterfaceType = 0x15, VectorType = 0x18;
        private const uint LastPrimitiveType = 0x0F, PaddingMask = 0xE0;
        private const int PaddingShift = 5;

        private uint _flags, _baseSize;
        internal MethodTable* Related; // the base type, or an array's element type
        private ushort _slotCount, _interfaceCount;
        private uint _hash;

        private readonly uint ElementType => _flags >> ElementTypeShift & ElementTypeMask;
        internal readonly bool HasReferences => (_flags & HasReferencesFlag) != 0;
        internal readonly bool IsValueType => ElementType < ClassType;
        internal readonly bool IsInterface => ElementType == InterfaceType;
        internal readonly bool IsArray => ElementType == VectorType;
        internal readonly bool IsNullable => ElementType == NullableType;
        internal readonly bool IsObject => ElementType == ClassType && Related == null;
        internal readonly bool IsSystemArray => ElementType == InterfaceType + 1;

        // Of a value type: its box is padded up to whole words.
        internal readonly int DataBytes =>
            (int)(_baseSize - HeaderAndTypeBytes - ((_flags & PaddingMask) >> PaddingShift));

        // An enum and its underlying type unbox as each other.
        internal readonly bool IsSamePrimitive(MethodTable* other) =>
            ElementType <= LastPrimitiveType && ElementType == other->ElementType;

        internal static bool Implements(MethodTable* type, MethodTable* wanted)
        {
            MethodTable** interfaces = (MethodTable**)(type + 1) + type->_slotCount;
            for (int i = 0; i < type->_interfaceCount; i++)
                if (interfaces[i] == wanted)
                    return true;
            return false;
        }
    }
}

namespace System.Runtime
{
    internal static unsafe class TypeCast
    {
        private static bool IsAssignable(MethodTable* from, MethodTable* to)
        {
            if (from == to || to->IsObject)
                return true;
            if (to->IsInterface)
                return MethodTable.Implements(from, to);
            if (from->IsArray)
                return to->IsSystemArray || (to->IsArray && !from->Related->IsValueType &&
                                             IsAssignable(from->Related, to->Related));
            return from->Related != null && IsAssignable(from->Related, to);
        }

        public static object IsInstanceOfAny(MethodTable* type, object value) =>
            value != null && IsAssignable(value.m_pEEType, type) ? value : null;

        public static object CheckCastAny(MethodTable* type, object value)
        {
            if (value != null && !IsAssignable(value.m_pEEType, type))
                Failure.Raise("InvalidCastException\0"u8);
            return value;
        }

        public static object IsInstanceOfClass(MethodTable* type, object value) =>
            IsInstanceOfAny(type, value);
        public static object IsInstanceOfInterface(MethodTable* type, object value) =>
            IsInstanceOfAny(type, value);
        public static object CheckCastClass(MethodTable* type, object value) =>
            CheckCastAny(type, value);
        public static object CheckCastClassSpecial(MethodTable* type, object value) =>
            CheckCastAny(type, value);
        public static object CheckCastInterface(MethodTable* type, object value) =>
            CheckCastAny(type, value);

        private static ref object Element(object[] array, nint index)
        {
            if ((nuint)index >= (nuint)array.Length)
                Failure.Raise("IndexOutOfRangeException\0"u8);
            return ref Unsafe.Add(ref Array.First(array), index);
        }

        public static void StelemRef(object[] array, nint index, object value)
        {
            if (value != null && !IsAssignable(value.m_pEEType, array.m_pEEType->Related))
                Failure.Raise("ArrayTypeMismatchException\0"u8);
            Element(array, index) = value;
        }

        public static ref object LdelemaRef(object[] array, nint index, MethodTable* elementType)
        {
            if (array.m_pEEType->Related != elementType)
                Failure.Raise("ArrayTypeMismatchException\0"u8);
            return ref Element(array, index);
        }
    }

    internal static unsafe class RuntimeExports
    {
        public static object RhBox(MethodTable* type, ref byte data)
        {
            if (type->IsNullable)
                Failure.Raise("NotSupportedException (boxing a nullable value)\0"u8);
            object box = Imports.RhNewObject(type);
            if (type->HasReferences)
                Buffer.BulkMoveWithWriteBarrier(ref box.Data, ref data, (nuint)type->DataBytes);
            else
                SpanHelpers.Memmove(ref box.Data, ref data, (nuint)type->DataBytes);
            return box;
        }

        public static ref byte RhUnbox2(MethodTable* type, object box)
        {
            RhUnboxTypeTest(type, box.m_pEEType);
            return ref box.Data;
        }

        public static void RhUnboxTypeTest(MethodTable* type, MethodTable* boxed)
        {
            if (type != boxed && !type->IsSamePrimitive(boxed))
                Failure.Raise("InvalidCastException\0"u8);
        }
    }
}
