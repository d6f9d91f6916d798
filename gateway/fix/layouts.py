"""What pitsim reads of each message. It asks no more of one version than of another."""

from gateway.fix import tags
from gateway.fix.dictionary import FIXT_HEADER, Dictionary, Field, Layout

FIX_50_SP2 = b"9"  # as an ApplVerID
# Of a field that has many choices, the application refuses those that it does not offer.
FIELDS = {
    **dict.fromkeys(
        (
            tags.MSG_SEQ_NUM,
            tags.BEGIN_SEQ_NO,
            tags.END_SEQ_NO,
            tags.NEW_SEQ_NO,
            tags.REF_SEQ_NUM,
            tags.HEART_BT_INT,
            tags.MARKET_DEPTH,
            tags.NO_MD_ENTRY_TYPES,
            tags.NO_RELATED_SYM,
        ),
        Field(tags.AS_COUNT),
    ),
    **dict.fromkeys(
        (
            tags.ENCRYPT_METHOD,
            tags.MD_UPDATE_TYPE,
            tags.SECURITY_LIST_REQUEST_TYPE,
            tags.SECURITY_REQUEST_TYPE,
            tags.MASS_STATUS_REQ_TYPE,
            tags.POS_REQ_TYPE,
        ),
        Field(tags.AS_INTEGER),
    ),
    **dict.fromkeys(
        (tags.ORDER_QTY, tags.PRICE, tags.STOP_PX, tags.MAX_FLOOR, tags.MAX_SHOW, tags.DISPLAY_QTY, tags.MIN_QTY),
        Field(tags.AS_DECIMAL),
    ),
    **dict.fromkeys(
        (tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.GAP_FILL_FLAG, tags.RESET_SEQ_NUM_FLAG, tags.CANCEL_ON_DISCONNECT),
        Field(tags.AS_YES_OR_NO),
    ),
    **dict.fromkeys(
        (tags.SENDING_TIME, tags.ORIG_SENDING_TIME, tags.TRANSACT_TIME, tags.EXPIRE_TIME, tags.EFFECTIVE_TIME),
        Field(tags.AS_TIMESTAMP),
    ),
    **dict.fromkeys(
        (
            tags.ORD_TYPE,
            tags.SIDE,
            tags.TIME_IN_FORCE,
            tags.SUBSCRIPTION_REQUEST_TYPE,
            tags.MD_ENTRY_TYPE,
            tags.MASS_CANCEL_REQUEST_TYPE,
        ),
        Field(tags.AS_LETTER),
    ),
    tags.EXPIRE_DATE: Field(tags.AS_DATE),
}
TERMS = (
    tags.ORDER_QTY,
    tags.PRICE,
    tags.STOP_PX,
    tags.TIME_IN_FORCE,
    tags.EXEC_INST,
    tags.MAX_FLOOR,
    tags.MAX_SHOW,
    tags.DISPLAY_QTY,
    tags.MIN_QTY,
    tags.EFFECTIVE_TIME,
    tags.EXPIRE_TIME,
    tags.EXPIRE_DATE,
    tags.TRANSACT_TIME,
    tags.ACCOUNT,
)
SELECTION = (tags.ACCOUNT, tags.SYMBOL, tags.SIDE)
LAYOUTS = {
    b"0": Layout((), (tags.TEST_REQ_ID,)),
    b"1": Layout((tags.TEST_REQ_ID,)),
    b"2": Layout((tags.BEGIN_SEQ_NO, tags.END_SEQ_NO)),
    b"3": Layout((tags.REF_SEQ_NUM,)),
    b"4": Layout((tags.NEW_SEQ_NO,), (tags.GAP_FILL_FLAG,)),
    b"5": Layout((), (tags.TEXT,)),
    b"A": Layout(
        (tags.ENCRYPT_METHOD, tags.HEART_BT_INT),
        (tags.RESET_SEQ_NUM_FLAG, tags.USERNAME, tags.PASSWORD, tags.RAW_DATA, tags.CANCEL_ON_DISCONNECT),
    ),
    b"D": Layout((tags.CL_ORD_ID, tags.SYMBOL, tags.SIDE, tags.ORDER_QTY, tags.ORD_TYPE), TERMS),
    b"F": Layout((tags.CL_ORD_ID,), (tags.ORIG_CL_ORD_ID, tags.ORDER_ID, *SELECTION)),
    b"G": Layout(
        (tags.CL_ORD_ID,), (tags.ORIG_CL_ORD_ID, tags.ORDER_ID, tags.SYMBOL, tags.SIDE, tags.ORD_TYPE, *TERMS)
    ),
    b"H": Layout((), (tags.CL_ORD_ID, tags.ORDER_ID, *SELECTION, tags.ORD_STATUS_REQ_ID)),
    b"q": Layout((tags.CL_ORD_ID, tags.MASS_CANCEL_REQUEST_TYPE), (tags.SYMBOL, tags.SIDE)),
    b"V": Layout(
        (tags.MD_REQ_ID, tags.SUBSCRIPTION_REQUEST_TYPE),
        (tags.MARKET_DEPTH, tags.MD_UPDATE_TYPE),
        {tags.NO_MD_ENTRY_TYPES: (tags.MD_ENTRY_TYPE,), tags.NO_RELATED_SYM: (tags.SYMBOL,)},
    ),
    b"x": Layout((tags.SECURITY_REQ_ID, tags.SECURITY_LIST_REQUEST_TYPE), (tags.SYMBOL,)),
    b"c": Layout((tags.SECURITY_REQ_ID, tags.SECURITY_REQUEST_TYPE), (tags.SYMBOL,)),
    b"e": Layout((tags.SECURITY_STATUS_REQ_ID, tags.SYMBOL, tags.SUBSCRIPTION_REQUEST_TYPE)),
    b"AF": Layout((tags.MASS_STATUS_REQ_ID, tags.MASS_STATUS_REQ_TYPE), SELECTION),
    b"AN": Layout((tags.POS_REQ_ID, tags.POS_REQ_TYPE), (*SELECTION, tags.SUBSCRIPTION_REQUEST_TYPE)),
}
CLASSIC = Dictionary(FIELDS, LAYOUTS, is_whole=False)
FIXT = Dictionary(
    FIELDS | {tags.APPL_VER_ID: Field(choices=frozenset([FIX_50_SP2]))},
    LAYOUTS | {b"A": Layout((*LAYOUTS[b"A"].required, tags.DEFAULT_APPL_VER_ID), LAYOUTS[b"A"].optional)},
    is_whole=False,
    header=FIXT_HEADER,
)
